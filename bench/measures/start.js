import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { send } from '#rig/client';
import { freePort } from '#rig/daemon';
import { bcrypt, memoryOf, ON_PROXY_CORE, prepareHtgate, userFile } from '../rig/htgate.js';
import { timed } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { alternate, atMost, printTable, ratios, spread } from '../rig/report.js';

const BARE = fileURLToPath(new URL('../rig/bare-fastify.js', import.meta.url));
const IDLE = 2000;

async function startOnce({ port, command: [program, ...args] }) {
  let child;
  try {
    const ms = await timed(async () => {
      child = spawn(program, args, { stdio: 'ignore', env: { PATH: process.env.PATH } });
      for (let tries = 0; tries < 5000; tries++, await pause(2)) {
        const response = await send(`http://127.0.0.1:${port}`, '/public').catch(() => undefined);
        if (response?.status === 200) return;
      }
      throw new Error(`${args.join(' ')} never answered.`);
    });
    await pause(IDLE);
    return { ms, mb: memoryOf(child) };
  } finally {
    if (child.kill()) await once(child, 'exit');
  }
}

export async function measure(scope) {
  const app = await startApp(scope);
  const port = await freePort();
  const routes = [{ path: '/public', require: 'public' }, { path: '/**' }];
  const contenders = {
    htgate: await prepareHtgate(scope, app, userFile(1, bcrypt(10)), { routes }),
    bare: { port, command: [...ON_PROXY_CORE, process.execPath, BARE, String(port), app] },
  };
  const starts = await alternate(contenders, 11, startOnce);
  const all = (name, field) => starts[name].map((result) => result[field]);
  printTable(
    ['Server', 'First answer, ms', 'Idle MB'],
    Object.keys(starts).map((name) => [name, spread(all(name, 'ms')), spread(all(name, 'mb'))]),
  );
  const ofBare = (field) => ratios(all('htgate', field), all('bare', field));
  return [
    atMost('Start to first answer, against bare Fastify', ofBare('ms'), 1.5, '×'),
    atMost('Idle memory, against bare Fastify', ofBare('mb'), 1.25, '×'),
  ];
}
