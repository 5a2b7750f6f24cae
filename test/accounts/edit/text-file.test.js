import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { TextFile } from '#dist/accounts/edit/text-file';
import { decodeText } from '#dist/files/text';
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
      const found = new TextFile('f', bytes)
        .lines(part)
        .map((line) => line.text)
        .filter((line) => line.includes(part));
      return JSON.stringify(found) === JSON.stringify(expected);
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 4, numRuns: 2000 }));
});
