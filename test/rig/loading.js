import { join } from 'node:path';
import { PLAIN_NODE } from './cli.js';
import { makeFolder } from './folder.js';
import { runProgram } from './program.js';

/** Starts and stops a server, then prints the URL of every script that V8 has seen. */
const PROGRAM = `
import { Session } from 'node:inspector';
import { createServer, loadConfig } from ${JSON.stringify(join(import.meta.dirname, '../../dist/index.js'))};
const server = await createServer(await loadConfig({ file: 'htgate.yaml' }));
await server.listen();
await server.close();
const session = new Session();
session.connect();
const urls = [];
session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
session.post('Debugger.enable');
console.log(urls.filter((url) => /dist|node_modules.@peculiar/.test(url)).join(' '));
`;

/** The scripts that a server loads with these config keys, as one text. */
export async function scriptsLoaded(t, keys) {
  const realms = { staff: { users: { alice: '{PLAIN}alice-pw' } } };
  const config = { listen: '127.0.0.1:0', upstream: 'http://127.0.0.1:1', realms, log: { level: 'silent' } };
  const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify({ ...config, ...keys }), 'run.mjs': PROGRAM });
  const { stdout } = await runProgram(['env', ...PLAIN_NODE, 'run.mjs'], { cwd });
  return stdout;
}
