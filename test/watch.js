// After each change in src/ or test/, builds, and runs the test files that are named as arguments.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';

const files = process.argv.slice(2);
const [program, ...args] = files.length > 0 ? ['tap', ...files] : [process.execPath, 'test/build.js'];

/** Polled, as htgate polls its own files: `fs.watch` misses changes on many container mounts. */
function changeTimes() {
  return ['src', 'test']
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`))
    .map((path) => statSync(path, { throwIfNoEntry: false })?.ctimeMs)
    .join();
}

for (let last; ; await pause(500)) {
  const now = changeTimes();
  if (now === last) continue;
  last = now;
  const { status } = spawnSync(program, args, { stdio: 'inherit' });
  console.log(`${status === 0 ? 'Passed' : 'Failed'}. Waiting for a change.`);
}
