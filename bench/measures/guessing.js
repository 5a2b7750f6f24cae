import { Agent } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { send } from '#rig/client';
import { bcrypt, LOGIN, PASSWORD, startHtgate, userFile } from '../rig/htgate.js';
import { expectStatus, timed } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { alternate, atMost, figure, median, quantile } from '../rig/report.js';

const FLOOD = { connections: 200, addresses: 20, seconds: 20 };
const DEFAULT_FAILURES = 10;

export async function measure(scope) {
  const app = await startApp(scope);
  const users = userFile(1000, bcrypt(10));
  const start = async (config) =>
    (await startHtgate(scope, app, users, { log: { access: true }, ...config })).url;
  return [
    await inParallel(await start()),
    await byTiming(await start({ throttle: 'off' })),
    ...(await underFlood(scope, await start())),
  ];
}

async function inParallel(url) {
  const guesses = Array.from({ length: 200 }, (_, number) =>
    send(url, '/', { login: `user0:guess${number}` }),
  );
  const checked = (await Promise.all(guesses)).filter(({ status }) => status !== 429);
  return atMost('Of 200 parallel guesses, those checked', checked.length, DEFAULT_FAILURES);
}

async function byTiming(url) {
  let guess = 0;
  const times = await alternate({ known: 'user1', unknown: 'nobody' }, 50, (name) =>
    timed(() => expectStatus(send(url, '/', { login: `${name}:guess${guess++}` }), 401)),
  );
  const [known, unknown] = [median(times.known), median(times.unknown)];
  console.log(`wrong password ${figure(known)} ms, unknown user ${figure(unknown)} ms`);
  return atMost(
    'Unknown user against wrong password: difference in median time',
    Math.abs(unknown / known - 1) * 100,
    20,
    '%',
  );
}

async function underFlood(scope, url) {
  const agent = new Agent({ keepAlive: true });
  scope.teardown(() => agent.destroy());
  const regular = () => expectStatus(send(url, '/', { login: LOGIN, agent }), 200);
  await regular();

  const end = performance.now() + FLOOD.seconds * 1000;
  const statuses = {};
  let guess = 0;
  const flood = Array.from({ length: FLOOD.connections }, async (_, number) => {
    const from = `127.0.1.${1 + (number % FLOOD.addresses)}`;
    while (performance.now() < end) {
      const { status } = await send(url, '/', { login: `user${++guess % 1000}:guess${guess}`, from, agent });
      statuses[status] = (statuses[status] ?? 0) + 1;
    }
  });
  const repeat = async (interval, action) => {
    const times = [];
    while (performance.now() < end)
      times.push(await pause(interval).then(() => timed(() => action(times.length + 1))));
    return times;
  };
  const [regulars, firsts] = await Promise.all([
    repeat(5, regular),
    repeat(2000, (number) =>
      expectStatus(send(url, '/', { login: `user${number}:${PASSWORD}`, from: `127.0.2.${number}` }), 200),
    ),
    ...flood,
  ]);
  if (statuses[200]) throw new Error('A wrong password got in.');
  console.log(
    `the flood got ${JSON.stringify(statuses)}; the logged-in user made ${regulars.length} requests`,
  );
  return [
    atMost('In a flood of guesses: a logged-in user’s p99', quantile(regulars, 0.99), 50, 'ms'),
    atMost(
      'In a flood of guesses: slowest first login from another address',
      Math.max(...firsts),
      2000,
      'ms',
    ),
  ];
}
