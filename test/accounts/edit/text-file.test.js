import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { TextFile } from '#dist/accounts/edit/text-file';
import { decodeText } from '#dist/files/text';
import { PLAIN_NODE } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { makeRealm, sha } from '#rig/realm-files';

const wide = (text) => Buffer.from(text, 'utf16le');
const FORMS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'UTF-16 from PowerShell': (text) => wide(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16 without a mark': wide,
  'big-endian UTF-16': (text) => wide(`\ufeff${text}`).swap16(),
};

for (const [form, save] of Object.entries(FORMS)) {
  t.test(`edits keep every other byte of files saved as ${form}`, async (t) => {
    const { editor, path } = makeRealm(t, {
      users: save(`# Café\n  josé:${sha('a')}:a note \n\nbob:${sha('b')}\nno colon\nzoë:${sha('c')}`),
      groups: save('# Café\nchefs:\tjosé  bob\n'),
    });
    await editor.addUser('rené', { password: 'd' }, { groups: ['chefs', 'été'] });
    await editor.setPassword('josé', { password: 'e' });
    await editor.renameUser('josé', 'andré');
    await editor.removeUser('bob');
    await editor.lockUser('zoë');
    t.same(
      readFileSync(path('users')),
      save(`# Café\n  andré:${sha('e')}:a note \n\nno colon\nzoë:!${sha('c')}\nrené:${sha('d')}\n`),
    );
    t.same(readFileSync(path('groups')), save('# Café\nchefs:\tandré  rené\nété: rené\n'));
  });
}

for (const [form, save] of Object.entries(FORMS)) {
  t.test(`a change to every line of a file of several blocks, saved as ${form}, loses none`, async (t) => {
    const names = Array.from({ length: 3000 }, (_, at) => `é${at}:${'x'.repeat(200)}`);
    const file = new TextFile('f', save(`${names.join('\n')}\n`));
    t.ok(file.pieces.length > 2);
    const changed = file.change(
      Array.from(file.lines(), (line, at) => [line, at % 3 ? `${line.text}!` : undefined]),
    );
    const kept = names.flatMap((name, at) => (at % 3 ? `${name}!\n` : []));
    t.ok(Buffer.concat(changed.append('z:z').pieces).equals(save(`${kept.join('')}z:z\n`)));
  });
}

t.test('each line of a file that mixes UTF-8 and Latin-1 keeps its own', async (t) => {
  const mixed = (lock) =>
    Buffer.concat([
      Buffer.from(`zoë:${lock}${sha('a')}\n`),
      Buffer.from(`josé:${lock}${sha('b')}\n`, 'latin1'),
    ]);
  const { editor, path } = makeRealm(t, { users: mixed(''), groups: '' });
  await editor.lockUser('zoë');
  await editor.lockUser('josé');
  t.same(readFileSync(path('users')), mixed('!'));
});

for (const [what, users, code, message] of [
  ['a name that a Latin-1 file cannot hold', FORMS['Latin-1'](`josé:${sha('a')}\n`), 'bad-input', /Latin-1/],
  [
    'UTF-16 with a stray byte',
    Buffer.concat([wide('\ufeffa:b\n'), Buffer.from('c')]),
    'bad-file',
    /stray byte/,
  ],
]) {
  t.test(`${what} is refused, and no file changes`, async (t) => {
    const { editor, path, read } = makeRealm(t, { users, groups: 'g:\n' });
    await t.rejects(editor.addUser('łukasz', { password: 'x' }, { groups: ['g'] }), { code, message });
    t.same([readFileSync(path('users')), read('groups')], [users, 'g:\n']);
  });
}

t.test('the editor finds the very lines that the server reads', async (t) => {
  const text = fc.array(fc.constantFrom('a', 'é', 'ab:', ' ', '\n', '\r', '\r\n', '\u0a0d', '😀'), {
    maxLength: 24,
  });
  const property = fc.property(
    text,
    fc.constantFrom(...Object.values(FORMS)),
    fc.constantFrom('', 'ab:', 'é'),
    (parts, save, part) => {
      const bytes = save(`# mark\n${parts.join('')}`);
      const expected = decodeText(bytes)
        .text.replace(/\n$/, '')
        .split('\n')
        .filter((line) => line.includes(part));
      const found = Array.from(new TextFile('f', bytes).lines(part), (line) => line.text);
      return JSON.stringify(found) === JSON.stringify(expected);
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 4, numRuns: 2000 }));
});

t.test('a file far larger than the heap can be edited', async (t) => {
  const line = (at) => `user${at}:$2y$04$${'.'.repeat(53)}\n`;
  const users = Array.from({ length: 500_000 }, (_, at) => line(at)).join('');
  const path = join(makeFolder(t, { users }), 'users');
  const script = `import { openUserFile } from 'htgate';
    await openUserFile(${JSON.stringify(path)}).setPassword('user250000', { hash: '{PLAIN}x' });`;
  const node = [...PLAIN_NODE, '--max-old-space-size=24', '--input-type=module', '-e', script];
  await promisify(execFile)('env', node, { cwd: import.meta.dirname });
  t.ok(readFileSync(path, 'utf8') === users.replace(line(250_000), 'user250000:{PLAIN}x\n'));
});
