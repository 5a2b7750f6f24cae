import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { open as openFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { StateDir } from '#dist/files/state-dir';
import { StateJournal } from '#dist/files/state-journal';
import { makeFolder } from '#rig/folder';

const FILE = { name: 'list.json', format: 1, parse: (_, journal) => journal, ifDeleted: 'it starts anew' };

/** A journal whose current entries are the last `keep` that were added. */
async function open(folder, keep = Infinity) {
  const dir = new StateDir(folder);
  const journal = new StateJournal(dir, FILE, () => ({ data: {}, entries: entries.slice(-keep) }));
  const entries = (await dir.read(FILE, (bytes) => journal.resume(bytes))) ?? [];
  const add = (entry) => journal.add([entries[entries.push(entry) - 1]]);
  return { add, path: join(folder, FILE.name), read: () => dir.read(FILE) };
}

t.test('entries come back in order, and the file does not grow with those that are outdated', async (t) => {
  const { add, path, read } = await open(makeFolder(t), 3);
  for (let number = 0; number < 100; number++) await add(`${number}\n}\n`.padEnd(2000));
  t.same((await read()).slice(-3).map(parseFloat), [97, 98, 99]);
  t.ok(statSync(path).size < 50_000);
});

t.test('a write that was cut short is passed over, and a file that was cut off is damaged', async (t) => {
  const folder = makeFolder(t);
  const { add, path, read } = await open(folder);
  for (const entry of ['one', 'two']) await add(entry);
  const text = readFileSync(path, 'utf8');
  writeFileSync(path, text.replace('two"]\n', 'tw    '));
  await (await open(folder)).add('three');
  t.same(await read(), ['one', 'three']);
  for (const damaged of [text.slice(0, text.indexOf('["two')), text.replace('"one"', '"one')]) {
    writeFileSync(path, damaged);
    await t.rejects(read(), { message: /this file is damaged/ });
  }
});

t.test('a power cut that keeps only the end of a write leaves a file that can be read', async (t) => {
  const { add, path, read } = await open(makeFolder(t));
  await add('one');
  const handle = await openFile(path);
  await handle.close();
  const unsynced = [];
  t.capture(Object.getPrototypeOf(handle), 'datasync', () => unsynced.push(readFileSync(path, 'utf8')));
  await add('two');
  writeFileSync(path, unsynced[0].replace('["tw', '    '));
  t.same(await read(), ['one']);
});

t.test('a file that was deleted, or written by another server, is written anew', async (t) => {
  const folder = makeFolder(t);
  const { add, path, read } = await open(folder);
  await add('one');
  rmSync(path);
  await add('two');
  await (await open(folder)).add('a longer one of the other server');
  await add('three');
  t.same(await read(), ['one', 'two', 'three']);
});
