import t from 'tap';
import { runCli } from '#rig/cli';
import { makeRealm, sha } from '#rig/realm-files';

const users = `alice:${sha('a')}\nbob:${sha('b')}\n`;
const runIn = (cwd) => (line) => runCli(['group', ...line.split(' ')], { cwd });

t.test('groups are made, changed, listed and removed', async (t) => {
  const routes = [{ path: '/**', require: { not: { groups: 'out' } } }];
  const { folder, read } = makeRealm(t, { users, groups: '# ours\n' }, { routes });
  const group = runIn(folder);
  for (const line of ['add ops alice', 'add-user OPS bob', 'remove-user ops alice', 'rename ops out']) {
    t.equal((await group(line)).code, 0, line);
  }
  t.equal(read('groups'), '# ours\nout: bob\n');
  const [list, members, of, none, unknown] = await Promise.all(
    ['list', 'members OUT --json', 'of bob', 'of alice', 'of bbo'].map(group),
  );
  t.equal(list.stdout, 'GROUP  MEMBERS\nout    bob\n');
  t.same(JSON.parse(members.stdout), ['bob']);
  t.same([of.stdout, none.stdout, none.code, unknown.code], ['out\n', '', 0, 1]);
  t.match(await group('remove out'), { code: 0, stderr: /warning: htgate\.yaml:\d+: a `not` here/ });
  t.equal(read('groups'), '# ours\n');
});

t.test('with --file, members need not be users', async (t) => {
  const { folder, read } = makeRealm(t, {});
  t.equal((await runIn(folder)('add-user ops zed --file new')).code, 0);
  t.equal(read('new'), 'ops: zed\n');
});
