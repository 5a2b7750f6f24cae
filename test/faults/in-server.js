// Loaded into a server under test. The file `faults.json` in its folder says what is wrong with its machine just now:
// by how much the date is off, and whether `state_dir` takes no new files (`full`) or no writes at all (`broken`).
import { readFileSync } from 'node:fs';
import promises from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

let faults;
const read = () => (faults = JSON.parse(readFileSync('faults.json', 'utf8')));
read();
process.on('SIGUSR2', () => (read(), process.send('read')));

const [now, open] = [Date.now, promises.open];
Date.now = () => now() + (faults.jump ?? 0);
promises.open = async (path, flags, ...rest) => {
  const fails = { full: flags === 'wx', broken: flags === 'wx' || flags === 'r+' }[faults.disk];
  if (!fails || !/\/state-\d\//.test(path)) return open(path, flags, ...rest);
  throw Object.assign(new Error('ENOSPC'), { code: 'ENOSPC', syscall: 'open' });
};
syncBuiltinESMExports();
