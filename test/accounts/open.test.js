import { truncateSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { readGroupTable } from '#dist/accounts/files/group-table';
import { readUserTable } from '#dist/accounts/files/user-table';
import { openStore, sourceOf } from '#rig/accounts';
import { makeFolder } from '#rig/folder';
import { runsOf } from '#rig/runs';

const bcrypt = (cost, fill = 'a') => `$2y$${cost}$${fill.repeat(53)}`;
const lines = (count, make) => Array.from({ length: count }, (_, at) => `${make(at)}\n`).join('');

t.test('the first entry wins, even a locked one: inline, then file by file', async (t) => {
  const { store, kindOf, accountOf, warnings } = await openStore(
    t,
    {
      'a.htpasswd': 'alice:{PLAIN}a\nbob:{PLAIN}1\nbob:{PLAIN}2\ncarol:!\ncarol:{PLAIN}2\n',
      'b.plain': 'bob:3\ncarol:3\ndave:3\n',
    },
    { users: [{ name: 'alice', hash: '{PLAIN}inline', place: 'htgate.yaml:3:5' }] },
  );
  const hashes = ['alice', 'bob', 'dave'].map((name) => accountOf(name).hash);
  t.strictSame(hashes, ['{PLAIN}inline', '{PLAIN}1', '{PLAIN}3']);
  t.strictSame(
    ['carol', 'Alice', 'alice ', '', '__proto__'].map((name) => kindOf(name)),
    ['unusable', 'unknown', 'unknown', 'unknown', 'unknown'],
  );
  t.strictSame(
    Array.from(store.users(), ({ name, place }) => `${name} ${place.split('/').at(-1)}`),
    ['alice htgate.yaml:3:5', 'bob a.htpasswd:2', 'carol a.htpasswd:4', 'dave b.plain:3'],
  );
  t.match(warnings(), [/^a.htpasswd:3: "bob" is already on line 2/, /:5: .*line 4/]);
});

t.test('groups add up over lines, files and the config, in any letter case', async (t) => {
  const { store, accountOf } = await openStore(
    t,
    {
      'a.htpasswd': 'alice:{PLAIN}a\nbob:{PLAIN}b\n',
      'a.htgroup': 'Admins: alice\nadmins: \\\n  bob alice\nempty:\n# old: alice \\\nswallowed: bob\n',
      'b.htgroup': 'ops: Alice bob\n',
    },
    { groups: [{ name: 'inline', members: ['alice'] }] },
  );
  t.strictSame(accountOf('alice').groups, ['inline', 'Admins']);
  t.strictSame(accountOf('bob').groups, ['admins', 'ops']);
  t.strictSame(Object.fromEntries(store.groups()), {
    inline: ['alice'],
    Admins: ['alice', 'bob'],
    empty: [],
    ops: ['Alice', 'bob'],
  });
});

t.test('a third field lists groups only with roles_field, and default_groups fill its absence', async (t) => {
  const files = { 'a.htpasswd': 'alice:{PLAIN}a:admins, ops\nbob:{PLAIN}b:\n', 'a.htgroup': 'dev: bob\n' };
  const off = await openStore(t, files);
  t.strictSame(off.accountOf('alice').groups, []);
  t.match(off.warnings(), [/^a.htpasswd:1: .*roles_field: true/]);

  const on = await openStore(t, files, { rolesField: true, defaultGroups: ['guests'] });
  t.strictSame(on.accountOf('alice').groups, ['admins', 'ops']);
  t.strictSame(on.accountOf('bob').groups, ['dev', 'guests']);
  t.strictSame([...on.store.groups().keys()], ['dev', 'guests', 'admins', 'ops']);
  t.strictSame(on.warnings(), []);
});

t.test('files give the same accounts however they were saved', async (t) => {
  const texts = {
    'a.htpasswd': '# staff\nzoë:{PLAIN}é\n\nbob:{PLAIN}b\n',
    'a.htgroup': 'café: bob \\\n zoë\n',
  };
  for (const [how, save] of Object.entries({
    'CRLF and a BOM': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'CR alone': (text) => text.replaceAll('\n', '\r'),
    'no last line end': (text) => text.trimEnd(),
    indented: (text) => text.replace(/^/gm, '\t '),
    'Latin-1': (text) => Buffer.from(text, 'latin1'),
    PowerShell: (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'unmarked UTF-16 BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  })) {
    const files = Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, save(text)]));
    const { accountOf, warnings } = await openStore(t, files);
    t.strictSame(
      [accountOf('zoë'), warnings()],
      [{ name: 'zoë', hash: '{PLAIN}é', groups: ['café'] }, []],
      how,
    );
  }
});

t.test('bad lines get a bounded number of warnings, and the other users keep working', async (t) => {
  const { kindOf, warnings } = await openStore(t, {
    'a.htpasswd': `${lines(500, (at) => `user${at}:hunter2`)}alice:{PLAIN}a\n`,
  });
  t.strictSame([kindOf('alice'), kindOf('user7')], ['found', 'unusable']);
  t.equal(warnings().length, 21);
  t.match(warnings().at(-1), /480 more warnings/);
  t.notMatch(warnings().join(), 'hunter2');
});

t.test('an htdigest file for another title says so', async (t) => {
  const { warnings } = await openStore(t, { 'a.htdigest': `alice:Other:${'a'.repeat(32)}\n` });
  t.match(warnings(), [/no line is for the realm "Staff"/]);
});

t.test('the decoy has the commonest kind and cost, also far down a long file', async (t) => {
  const text = lines(5000, (at) => `user${at}:${at < 1500 ? bcrypt('05') : bcrypt(12)}`);
  const { store } = await openStore(t, { 'a.htpasswd': `${text}carol:!\n` });
  for (const name of ['nobody', 'carol']) t.equal(store.find(name, '').decoy, bcrypt(12, '.'));
});

t.test('a file that cannot be read stops the start with one line', async (t) => {
  const folder = makeFolder(t, { 'folder/x': '', huge: '', damaged: 'banned: alice\n\0\0\0\0\0\0' });
  truncateSync(join(folder, 'huge'), 256 * 1024 * 1024 + 1);
  for (const [name, message] of [
    ['absent', /^\S+absent: this does not exist\.[^\n]*$/],
    ['folder', /is a folder.*Docker/],
    ['huge', /larger than 256 MiB/],
    ['damaged', /damaged:2: .*NUL/],
  ]) {
    await t.rejects(openStore(t, {}, { groupFiles: [join(folder, name)] }), { code: 'bad-file', message });
  }
  t.ok((await openStore(t, {}, { groupFiles: [devNull] })).store.available);
});

t.test('a large file is read by turns, and all of it is found', async (t) => {
  const names = Array.from({ length: 50_000 }, (_, at) => `user${at}`);
  const file = { path: 'a', format: 'plain' };
  for (const [read, holds] of [
    [
      () => readUserTable(Buffer.from(names.map((name) => `${name}:${name}\n`).join('')), file, sourceOf()),
      (table, name) => table.get(name).hash === `{PLAIN}${name}` && !table.get(`${name}x`),
    ],
    [
      () => readGroupTable(Buffer.from(`all: ${names.join(' ')}`), 'a'),
      (table, name) => table.groupsOf(name).join() === 'all' && table.groupsOf(`${name}x`).length === 0,
    ],
  ]) {
    let turns = 0;
    let next;
    const count = () => (next = setImmediate(() => (turns++, count())));
    count();
    const table = await read();
    clearImmediate(next);
    t.ok(turns >= 20);
    t.ok(names.every((name) => holds(table, name)));
  }
});

t.test('any bytes give a table that finds what it lists, or a clear refusal', async (t) => {
  const piece = fc.constantFrom(...'ab::\n\n\r #"\'\\\0\xe9\xff', '{PLAIN}', '\xff\xfe', '\xc3\xa9');
  const file = fc
    .array(piece, { maxLength: 60, size: 'max' })
    .map((all) => Buffer.from(all.join(''), 'latin1'));
  const holds = fc.asyncProperty(file, async (bytes) => {
    const users = await readUserTable(bytes, { path: 'a', format: 'htpasswd' }, sourceOf());
    if (![...users.entries()].every(({ entry }) => users.get(entry.name).hash === entry.hash)) return false;
    return readGroupTable(bytes, 'a').then(
      (groups) =>
        [...groups.lines()].every(({ name, members }) =>
          members.every((one) => groups.groupsOf(one).includes(name)),
        ),
      (error) => error.code === 'bad-file',
    );
  });
  await t.resolves(fc.assert(holds, { seed: 1, numRuns: runsOf(2000) }));
});

// At these sizes a quadratic parser needs hours, so the test's own time limit is the check.
t.test('megabytes of any one awkward piece are read to the end', async (t) => {
  for (const piece of [' ', ':', '$', '"', '\\', '\\\n', '\r', 'a ', '"\\', '\xe9\n', 'a:b\n']) {
    const bytes = Buffer.from(`first: x\ng:${piece.repeat(1e6 / piece.length)}x\n\nlast: y\n`, 'latin1');
    const users = await readUserTable(bytes, { path: 'a', format: 'htpasswd' }, sourceOf());
    const groups = await readGroupTable(bytes, 'a');
    t.strictSame([users.get('last').name, groups.groupsOf('y')], ['last', ['last']], JSON.stringify(piece));
  }
});
