import t from 'tap';
import { groupsIn } from '#dist/accounts/directories/sql/cells';

t.test('groups are read from lists, arrays and JSON text', async (t) => {
  for (const cell of ['a, 1', ['a', 1, null], [['a'], ['1']], ' ["a", 1]', '"a,1"', Buffer.from('["a","1"]')])
    t.strictSame(groupsIn(cell), ['a', '1'], String(cell));
  for (const cell of [null, '', [], '[]', '[null]']) t.strictSame(groupsIn(cell), []);
  for (const name of ['[ops]', '{3f2504e0-4f89-11d3-9a0c-0305e82c3301}', 'null'])
    t.strictSame(groupsIn(name), [name]);
});

t.test('anything else is unreadable, which is not the same as no groups', async (t) => {
  const texts = ['{a,b}', '{"a":true}', '["a", "b', '[{"name":"a"}]', "['a']", 'a\nb', 'a\0\0'];
  for (const cell of [true, {}, new Date(0), undefined, ['a', {}], Buffer.of(0xff), Buffer.of(1), ...texts])
    t.equal(groupsIn(cell), undefined, JSON.stringify(cell));
});
