// Runs the test files in plain Node. tap's own way puts a loader into each file, and into every thread and process
// that it starts, to record what they load. That takes more time than the tests do.
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import t from 'tap';
import { PLAIN_NODE } from '#rig/cli';

/** These get a process of their own, and start first. */
const ALONE = [
  // The longest.
  'faults/random-faults.test.js',
  'proxy/isolation.test.js',
  // They change the process for good: its number of cores, or its trust in the date.
  'auth/hash-pool.test.js',
  'files/age.test.js',
  'files/lock.test.js',
];
/** The folders that take longest start next. */
const SLOW = ['server', 'proxy', 'cli', 'accounts', 'auth', 'gate', 'pages', 'console'];
const MAX_BATCH = 12;

const interop = process.argv.includes('interop');
const timeout = interop ? 600_000 : 180_000;
const files = readdirSync('test', { recursive: true })
  .filter((file) => file.endsWith('.test.js') && file.startsWith('interop/') === interop)
  .sort();

/** The files of each folder of test/, in lists that share a process. */
function batchesOf(shared) {
  const folderOf = (file) => file.slice(0, Math.max(0, file.indexOf('/')));
  return [...new Set([...SLOW, ...shared.map(folderOf)])].flatMap((folder) => {
    const inFolder = shared.filter((file) => folderOf(file) === folder);
    const count = Math.ceil(inFolder.length / MAX_BATCH);
    return Array.from({ length: count }, (_, batch) => inFolder.filter((_, at) => at % count === batch));
  });
}

const batches = interop
  ? files.map((file) => [file])
  : [...ALONE.map((file) => [file]), ...batchesOf(files.filter((file) => !ALONE.includes(file)))];

// More than there are cores, since tests wait for sockets, disks and timers. Interop tests start heavy programs.
t.jobs = interop ? 1 : availableParallelism() + 4;
t.setTimeout(files.length * timeout);
for (const batch of batches) {
  const paths = batch.map((file) => `test/${file}`);
  const args = batch.length > 1 ? ['test/rig/batch.js', ...paths] : paths;
  const name = batch.length > 1 ? `${batch[0]} and ${batch.length - 1} more` : batch[0];
  t.spawn('env', [...PLAIN_NODE, ...args], { buffered: true, timeout: batch.length * timeout }, name);
}
