// Runs each test file in plain Node. tap's own way puts a loader into the file, and into every thread and process
// that it starts, to record what they load. That takes more time than the tests do.
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import t from 'tap';
import { PLAIN_NODE } from '#rig/cli';

const interop = process.argv.includes('interop');
const timeout = interop ? 600_000 : 180_000;
const files = readdirSync('test', { recursive: true })
  .filter((file) => file.endsWith('.test.js') && file.startsWith('interop/') === interop)
  .sort();

// One more than there are cores, since some tests wait for a timer. Interop tests start heavy programs.
t.jobs = interop ? 1 : availableParallelism() + 1;
t.setTimeout(files.length * timeout);
for (const file of files) t.spawn('env', [...PLAIN_NODE, `test/${file}`], { buffered: true, timeout }, file);
