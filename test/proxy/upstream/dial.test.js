import dns from 'node:dns';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Worker } from 'node:worker_threads';
import t from 'tap';
import { startListener } from '#rig/listener';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

const BUSY_APP = `
  const { parentPort, workerData: { host, port, gate } } = require('node:worker_threads');
  const server = require('node:http').createServer((request, response) => request.pipe(response));
  server.listen({ host, port, backlog: 1 }, () => {
    parentPort.postMessage(server.address().port);
    Atomics.wait(gate, 0, 0);
  });`;

/** An app that echoes bodies. Until `wake` its queue of connections is full, so the system ignores new ones. */
async function startBusyApp(t, host, wanted = 0) {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(BUSY_APP, { eval: true, execArgv: [], workerData: { host, port: wanted, gate } });
  const [port] = await once(worker, 'message');
  const queued = [connect(port, host), connect(port, host)];
  await Promise.all(queued.map((socket) => once(socket, 'connect')));
  t.teardown(() => {
    for (const socket of queued) socket.destroy();
    return worker.terminate();
  });
  return { port, wake: () => Atomics.store(gate, 0, 1) && Atomics.notify(gate, 0) };
}

/** A proxy for app.test, which has these addresses. `lookups` counts how often it has been looked up. */
async function startFor(t, addresses, port, timeout = '10s') {
  const rig = await startListener(t, { upstream: { url: `http://app.test:${port}`, timeout } });
  const { lookup } = dns;
  const found = addresses.map((address) => ({ address, family: 4 }));
  let lookups = 0;
  t.capture(dns, 'lookup', (name, options, done) => {
    if (name !== 'app.test') return lookup(name, options, done);
    lookups++;
    setImmediate(done, null, found);
  });
  return { ...rig, lookups: () => lookups };
}

t.test('a slow address is waited for when the next one refuses', async (t) => {
  const app = await startBusyApp(t, '127.0.0.2');
  const { send, lookups } = await startFor(t, ['127.0.0.2', '127.0.0.3'], app.port);
  const body = 'x'.repeat(200_000);
  const response = send('/', { method: 'POST', body });
  await until('the name has been looked up', lookups);
  app.wake();
  const { status, text } = await response;
  t.strictSame([status, text.length], [200, body.length]);
});

t.test('addresses that are silent or refuse give way to one that answers', async (t) => {
  const app = await startUpstream(t);
  const { port } = app.server.address();
  await startBusyApp(t, '127.0.0.2', port);
  const { send } = await startFor(t, ['127.0.0.2', '127.0.0.3', '127.0.0.1'], port);
  t.equal((await send('/', { method: 'POST', body: 'once' })).status, 200);
  t.equal(app.seen.length, 1);
});

t.test('the answer is 502 if every address refuses, and 504 if one stays silent', async (t) => {
  const { port } = await startBusyApp(t, '127.0.0.2');
  const refusing = await startFor(t, ['127.0.0.3', '127.0.0.4'], port);
  t.equal((await refusing.send('/')).status, 502);
  t.match(refusing.faults, [{ cause: /ECONNREFUSED 127.0.0.3/ }]);
  const silent = await startFor(t, ['127.0.0.3', '127.0.0.2'], port, '300ms');
  t.equal((await silent.send('/')).status, 504);
});
