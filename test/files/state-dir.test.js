import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { StateDir } from '#dist/files/state-dir';
import { makeFolder } from '#rig/folder';

const FILE = {
  name: 'secret.json',
  format: 1,
  parse: (data) => (typeof data === 'string' ? data : undefined),
  ifDeleted: 'htgate makes another',
};

t.test('what is written is private, has a format, and comes back; the last write wins', async (t) => {
  const state = new StateDir(join(makeFolder(t), 'a/b'));
  t.equal(await state.read(FILE), undefined);
  await Promise.all(['one', 'two', 'three'].map((text) => state.write(FILE, text)));
  const path = join(state.path, FILE.name);
  t.equal(await state.read(FILE), 'three');
  t.strictSame(JSON.parse(readFileSync(path)), { format: 1, data: 'three' });
  t.strictSame(
    [state.path, path].map((one) => statSync(one).mode & 0o777),
    [0o700, 0o600],
  );
  t.strictSame(readdirSync(state.path), [FILE.name]);
});

t.test('a damaged or newer file is an error that does not quote it', async (t) => {
  const state = new StateDir(makeFolder(t));
  const place = join(state.path, FILE.name);
  const message = `${place}: this file is damaged. Restore it from a backup, or delete it, and htgate makes another.`;
  for (const text of ['', 'null', '{"format":1,"data":"hunter2', '{"data":"x"}', '{"format":1,"data":7}']) {
    writeFileSync(place, text);
    t.equal(await state.read(FILE).catch((error) => error.message), message);
  }
  writeFileSync(place, '{"format":2,"data":"x"}');
  await t.rejects(state.read(FILE), { message: /has format 2.*newer htgate/ });
});

t.test('a write that fails says so, leaves no copy, and does not hold up the next', async (t) => {
  const folder = makeFolder(t, { file: '' });
  await t.rejects(new StateDir(join(folder, 'file')).create(), { message: /must be a folder/ });
  const state = new StateDir(join(folder, 'state'));
  mkdirSync(join(state.path, FILE.name), { recursive: true });
  await t.rejects(state.write(FILE, 'x'), { message: /secret.json: cannot be written/ });
  await state.write({ ...FILE, name: 'z.json' }, 'x');
  t.strictSame(readdirSync(state.path), [FILE.name, 'z.json']);
});
