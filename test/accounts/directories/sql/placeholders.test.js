import t from 'tap';
import { prepare } from '#dist/accounts/directories/sql/placeholders';

t.test('each way to write the name becomes a bound parameter', async (t) => {
  for (const mark of ['?', '$1', '%s', "'%s'"]) {
    const query = `WHERE a = ${mark} OR b = ${mark}`;
    t.strictSame(prepare(query, 'mysql'), { text: 'WHERE a = ? OR b = ?', values: 2 });
    t.strictSame(prepare(query, 'postgres'), { text: 'WHERE a = $1 OR b = $1', values: 1 });
  }
});

t.test('a mark in a string, a quoted name or a comment is left alone', async (t) => {
  for (const [dialect, text] of [
    ['mysql', String.raw`LIKE '%staff' 'it''s ?' 'a\'?' "?" ${'`?`'} /* ? */ # ?`],
    ['postgres', String.raw`'$1$' 'a\' '?' E'\'?' "?" $$ ? $$ $10 -- %s`],
  ]) {
    t.strictSame(prepare(text, dialect), { text, values: 0 });
  }
});

t.test("PostgreSQL's JSON operator survives beside another placeholder", async (t) => {
  t.equal(prepare("roles ? 'web' AND name = %s", 'postgres').text, "roles ? 'web' AND name = $1");
});
