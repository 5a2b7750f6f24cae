import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { open, send } from '#rig/client';
import { startUpstream } from '#rig/upstream';
import { bcrypt, LOGIN, memoryOf, startHtgate, userFile } from '../rig/htgate.js';
import { expectStatus, timed } from '../rig/load.js';
import { GIB } from '../rig/peers.js';
import { atMost, figure, median, quantile } from '../rig/report.js';

const BLOCK = randomBytes(2 ** 20);
const STREAMS = 2000;

/** 2 GiB in which no two blocks are alike. */
function* content() {
  for (let number = 0; number < (2 * GIB) / BLOCK.length; number++) {
    const block = Buffer.from(BLOCK);
    block.writeUInt32BE(number);
    yield block;
  }
}

/** Stops reading for a while after each 64 MiB, so that the sender is always ahead. */
async function digestSlowly(source) {
  const hash = createHash('sha1');
  let sincePause = 0;
  for await (const chunk of source) {
    hash.update(chunk);
    if ((sincePause += chunk.length) < 2 ** 26) continue;
    sincePause = 0;
    await pause(300);
  }
  return hash.digest('hex');
}

async function app(incoming, response) {
  if (incoming.url === '/upload') response.end(await digestSlowly(incoming));
  else if (incoming.url === '/download') await pipeline(content(), response);
  else if (incoming.url === '/events')
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n');
  else response.end('ok');
}

export async function measure(scope) {
  const upstream = await startUpstream(scope, app);
  const { url, child } = await startHtgate(scope, upstream.url, userFile(1, bcrypt(10)));
  const agent = new Agent({ keepAlive: true });
  scope.teardown(() => agent.destroy());
  const latencies = async () => {
    const times = [];
    while (times.length < 10_000)
      times.push(await timed(() => expectStatus(send(url, '/', { login: LOGIN, agent }), 200)));
    return times;
  };

  await expectStatus(send(url, '/', { login: LOGIN }), 200);
  const before = memoryOf(child);
  const outgoing = request(`${url}/upload`, { method: 'PUT', auth: LOGIN });
  const [[uploaded]] = await Promise.all([once(outgoing, 'response'), pipeline(content(), outgoing)]);
  const digests = [
    await text(uploaded),
    await digestSlowly(await open(url, '/download', { login: LOGIN })),
    await digestSlowly(content()),
  ];
  if (new Set(digests).size > 1) throw new Error(`A transfer was damaged: ${digests.join(' ')}`);
  const growth = memoryOf(child, 'VmHWM') - before;

  await latencies();
  const alone = await latencies();
  const streams = [];
  scope.teardown(() => streams.forEach((stream) => stream.destroy()));
  while (streams.length < STREAMS) streams.push((await open(url, '/events', { login: LOGIN })).resume());
  const crowded = await latencies();
  if (streams.some((stream) => stream.statusCode !== 200 || stream.destroyed))
    throw new Error('A stream was cut.');
  for (const [name, times] of Object.entries({ alone, 'beside the streams': crowded })) {
    console.log(
      `a request ${name}: median ${figure(median(times))} ms, p99 ${figure(quantile(times, 0.99))} ms`,
    );
  }
  return [
    atMost('2 GiB up and 2 GiB down to slow readers, intact: memory growth', growth, 100, 'MB'),
    atMost(
      'Delay that 2,000 open streams add to a request, at p99',
      quantile(crowded, 0.99) - quantile(alone, 0.99),
      1,
      'ms',
    ),
  ];
}
