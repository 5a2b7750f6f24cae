// A process that runs one `htgate` command for each message, so that Node and the modules load only once.
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';

const main = pathToFileURL(process.argv[2]).href;
let runs = 0;

// Each run of main.js adds its listeners again.
process.setMaxListeners(0);
process.stdout.setMaxListeners(0);

process.on('message', async ({ args, cwd, env, input }) => {
  process.chdir(cwd);
  process.argv.splice(2, Infinity, ...args);
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(env)) if (value !== undefined) process.env[name] = value;
  const stdin = Readable.from([Buffer.from(input)], { objectMode: false });
  Object.defineProperty(process, 'stdin', { value: stdin, configurable: true });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) process[name].write = (text) => ((output[name] += text), true);

  // The answer goes out when a process of its own would exit, so a command that leaves something open hangs here too.
  process.channel.unref();
  await import(`${main}?run=${runs++}`);
  process.once('beforeExit', () => {
    process.channel.ref();
    process.send({ code: process.exitCode ?? 0, ...output });
    process.exitCode = undefined;
  });
});
