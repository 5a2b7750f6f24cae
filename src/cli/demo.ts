import { once } from 'node:events';
import { copyFile, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer as createSocketServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ServerUrls } from '../server/server.js';
import { examples } from './help.js';
import { runUntilSignal } from './signals.js';

interface DemoOptions {
  readonly port?: number;
  readonly login: 'form' | 'basic';
}

type Passwords = Record<'alice' | 'bob', string>;

const EXAMPLE = new URL('../../config/htgate.yaml', import.meta.url);
const LOOPBACK = '127.0.0.1';

export function define(command: Command): void {
  command
    .description('try htgate: a small dashboard behind the example config, on loopback, with fresh passwords')
    .option('-p, --port <port>', 'the port (default: 8080, or a free one if that is taken)', parsePort)
    .addOption(new Option('--login <kind>', 'how browsers log in').choices(['form', 'basic']).default('form'))
    .addHelpText('after', examples('htgate demo', 'htgate demo --port 9000 --login basic'))
    .action(async (options: DemoOptions) => {
      const folder = await mkdtemp(join(tmpdir(), 'htgate-demo-'));
      await runDemo(folder, options).finally(() => rm(folder, { recursive: true, force: true }));
    });
}

async function runDemo(folder: string, { port, login }: DemoOptions): Promise<void> {
  const { loadConfig } = await import('../config/load.js');
  const { createDashboard } = await import('./demo/dashboard.js');
  const { listenOn } = await import('../http/listen.js');
  const { createServer } = await import('../server/server.js');

  const file = join(folder, 'htgate.yaml');
  await copyFile(EXAMPLE, file);
  const passwords = await writeUsers(folder);
  let urls: ServerUrls = {};
  const dashboard = createDashboard(() => urls.console ?? '').unref();
  const env = {
    APP_URL: await listenOn(dashboard, { kind: 'tcp', host: LOOPBACK, port: 0 }, 'demo'),
    LISTEN: `${LOOPBACK}:${port ?? (await freeOrAny(8080))}`,
    CONSOLE_LISTEN: String(port === undefined ? await freeOrAny(8081) : 0),
    LOGIN: login,
  };
  const server = await createServer(await loadConfig({ file, env }));
  const stopped = runUntilSignal(server, { grace: 0 });
  urls = await server.listen();
  console.log(welcome(urls, passwords, file));
  await stopped;
  dashboard.closeAllConnections();
}

async function writeUsers(folder: string): Promise<Passwords> {
  const { generatePassword } = await import('../accounts/edit/passwords.js');
  const { makeHash } = await import('../hashes/make.js');
  const passwords = { alice: generatePassword(), bob: generatePassword() };
  let lines = '';
  for (const [name, password] of Object.entries(passwords)) {
    lines += `${name}:${await makeHash(Buffer.from(password))}\n`;
  }
  await writeFile(join(folder, 'staff.htpasswd'), lines, { mode: 0o600 });
  await writeFile(join(folder, 'staff.htgroup'), 'admins: alice\neditors: alice\n', { mode: 0o600 });
  return passwords;
}

function welcome(
  { proxy = '', console: admin = '' }: ServerUrls,
  { alice, bob }: Passwords,
  file: string,
): string {
  return `
The demo is running. Stop it with Ctrl-C.

  Dashboard      ${proxy}/
  Admin console  ${admin}/
  Config         ${file}  (edits hold at once; removed when the demo stops)

  alice  ${alice}  (in admins and editors)
  bob    ${bob}  (in no group)

  curl -i -u alice:${alice} ${proxy}/admin/  # 200
  curl -i ${proxy}/admin/  # 401
  curl -i -u bob:${bob} ${proxy}/admin/  # 403
`;
}

/** The port if it is free, else 0. */
async function freeOrAny(port: number): Promise<number> {
  const probe = createSocketServer();
  try {
    await once(probe.listen(port, LOOPBACK), 'listening');
    await once(probe.close(), 'close');
    return port;
  } catch {
    return 0;
  }
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a number from 0 to 65535.');
}
