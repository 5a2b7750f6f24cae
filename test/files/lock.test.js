import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { lockFile } from '#dist/files/lock';
import { makeFolder } from '#rig/folder';
import { until } from '#rig/until';

// Other versions of htgate rely on what these tests see on the disk.

function place(t) {
  const folder = makeFolder(t);
  return { folder, file: join(folder, 'users'), lockPath: join(folder, '.users.lock') };
}

const age = (path, seconds) => fs.utimesSync(path, Date.now() / 1000 - seconds, Date.now() / 1000 - seconds);

t.test('a lock is the empty folder .FILE.lock, which its holder keeps touching', async (t) => {
  const { folder, file, lockPath } = place(t);
  const lock = await lockFile(file);
  t.same([fs.readdirSync(folder), fs.readdirSync(lockPath)], [['.users.lock'], []]);
  const made = fs.statSync(lockPath).mtimeMs;
  await until('it is touched', () => fs.statSync(lockPath).mtimeMs > made, 9000);
  t.ok(await lock.isHeld());
  await lock.release();
  t.same(fs.readdirSync(folder), []);
});

t.test(
  'a lock is waited for until it has been untouched for ten seconds and nobody else clears it',
  async (t) => {
    const { folder, file, lockPath } = place(t);
    const tries = t.capture(Math, 'random', () => 0.01);
    // So that the time for which a waiter watches a lock is over at once.
    let elapsed = performance.now();
    t.capture(performance, 'now', () => (elapsed += 3000));
    let taken = false;
    async function waits() {
      tries();
      let count = 0;
      await until('it has tried again', () => taken || (count += tries().length) > 2);
      return !taken;
    }
    fs.mkdirSync(lockPath);
    age(lockPath, 5);
    const locking = lockFile(file).finally(() => (taken = true));
    t.ok(await waits(), 'for a live holder');
    fs.mkdirSync(`${lockPath}.clearing`);
    age(lockPath, 11);
    t.ok(await waits(), 'for another waiter, which is clearing it');
    age(`${lockPath}.clearing`, 11);
    await (await locking).release();
    t.same(fs.readdirSync(folder), []);
  },
);

t.test('a clock that jumps does not make a live lock look abandoned', async (t) => {
  const { file } = place(t);
  const lock = await lockFile(file);
  const { now } = Date;
  t.capture(Date, 'now', () => now() + 86_400_000);
  const waiter = lockFile(file);
  await pause(300);
  t.ok(await lock.isHeld());
  await lock.release();
  await (await waiter).release();
});

t.test("a holder notices that its lock was taken over, and leaves the new holder's alone", async (t) => {
  const { file, lockPath } = place(t);
  const lock = await lockFile(file);
  fs.rmdirSync(lockPath);
  fs.mkdirSync(lockPath);
  age(lockPath, -1);
  t.notOk(await lock.isHeld());
  await lock.release();
  t.ok(fs.existsSync(lockPath));
});

t.test('a removed lock is reported as lost, and throws nowhere', async (t) => {
  const { file, lockPath } = place(t);
  const lock = await lockFile(file);
  fs.rmdirSync(lockPath);
  t.notOk(await lock.isHeld());
  await t.resolves(lock.release());
});
