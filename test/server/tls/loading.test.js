import { join } from 'node:path';
import t from 'tap';
import { PLAIN_NODE } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { selfSigned } from '#rig/self-signed';

/** Starts and stops a server, then prints the URL of every script that V8 has seen. */
const PROGRAM = `
import { Session } from 'node:inspector';
import { createServer, loadConfig } from ${JSON.stringify(join(import.meta.dirname, '../../../dist/index.js'))};
const server = await createServer(await loadConfig({ file: 'htgate.yaml' }));
await server.listen();
await server.close();
const session = new Session();
session.connect();
const urls = [];
session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
session.post('Debugger.enable');
console.log(urls.filter((url) => /dist|node_modules.(acme|@peculiar)/.test(url)).join(' '));
`;

async function loadedWith(t, keys) {
  const realms = { staff: { users: { alice: '{PLAIN}alice-pw' } } };
  const config = { listen: '127.0.0.1:0', upstream: 'http://127.0.0.1:1', realms, log: { level: 'silent' } };
  const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify({ ...config, ...keys }), 'run.mjs': PROGRAM });
  const { stdout } = await runProgram(['env', ...PLAIN_NODE, 'run.mjs'], { cwd });
  const parts = [
    'server/server.js',
    'server/tls/',
    'http/screening',
    'state-dir',
    '@peculiar',
    'acme-client',
  ];
  return parts.filter((part) => stdout.includes(part)).join(' ');
}

t.test('a config loads only the parts of https that it uses', async (t) => {
  const own = 'server/server.js server/tls/ http/screening';
  t.equal(await loadedWith(t, {}), 'server/server.js');
  t.equal(await loadedWith(t, { tls: selfSigned('a.test') }), own);
  t.equal(await loadedWith(t, { tls: 'self-signed', state_dir: 's' }), `${own} state-dir @peculiar`);
});
