import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import t from 'tap';
import { LIMITS } from '#dist/http/limits';
import { createListener } from '#dist/http/listener';
import { screenConnections } from '#dist/http/screening';
import { MAIN, PLAIN_NODE, runCli } from '#rig/cli';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { exchange } from '#rig/https';
import { connectionsOf, dial, requestHead } from '#rig/wire';
import { until } from '#rig/until';

const from = (address) => `PROXY TCP4 ${address} 127.0.0.1 4096 443\r\n`;
const BALANCED = { proxy_protocol: true, trusted_proxies: ['127.0.0.1', '10.0.0.0/8'] };
const app = ({ headers }, response) =>
  response.end(`[${['for', 'proto', 'host'].map((name) => headers[`x-forwarded-${name}`]).join(' ')}]`);

for (const tls of [undefined, 'self-signed']) {
  const scheme = tls ? 'https' : 'http';
  t.test(`by ${scheme}, only a trusted peer's PROXY header names the client`, async (t) => {
    const { url, logs, upstream } = await startGateway(t, { app, config: { ...BALANCED, tls } });
    const lines = ['X-Forwarded-For: 198.51.100.1', 'X-Forwarded-Proto: https', 'X-Forwarded-Host: x.test'];
    const seen = (address) => `[${address} ${scheme} app.example]`;
    t.match(await exchange(url, { preface: from('192.0.2.7'), lines }), seen('192.0.2.7'));
    t.match(await exchange(url, { preface: from('10.0.0.7'), lines }), seen('10.0.0.7'), 'a trusted client');
    t.match(await exchange(url, { from: '127.0.0.2', lines }), seen('127.0.0.2'), 'a direct client');

    const plain = url.replace('https', 'http');
    t.match(await exchange(plain, { from: '127.0.0.2', preface: from('10.0.0.7') }), /^HTTP\/1.1 400/);
    t.match(await exchange(plain, { preface: from('192.0.2.7') + from('10.0.0.7') }), /^HTTP\/1.1 400/);
    t.match(await exchange(plain), /^HTTP\/1.1 400.*must begin with a valid PROXY header/s);
    await exchange(plain);
    t.equal(logs.filter(({ msg }) => msg.includes('127.0.0.1 sent no valid PROXY')).length, 1);
    t.equal(upstream.seen.length, 3);
  });

  t.test(`by ${scheme}, htgate health works whether or not its own address is trusted`, async (t) => {
    for (const trusted of ['127.0.0.1', '10.0.0.1']) {
      const listen = `127.0.0.1:${await freePort()}`;
      const { folder } = await startGateway(t, {
        config: { ...BALANCED, trusted_proxies: trusted, tls, listen },
      });
      t.match(await runCli(['health'], { cwd: folder }), { code: 0, stdout: /ok/ });
    }
  });
}

t.test('a header may come a byte at a time, and what follows it is kept whole', async (t) => {
  const { url } = await startGateway(t, { app, config: BALANCED });
  const wire = dial(t, url);
  for (const byte of from('192.0.2.7').slice(0, -1)) {
    wire.write(byte);
    await turn();
  }
  wire.write(`\n${requestHead('GET /', 'Connection: keep-alive')}${requestHead('GET /')}`);
  t.equal((await wire.closed).match(/\[192\.0\.2\.7 /g).length, 2);
});

t.test('a large body that begins in the same packet as the header arrives whole', async (t) => {
  const echo = (request, response) =>
    void buffer(request).then((bytes) => response.end(`[${digest(bytes)}]`));
  const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
  const { url } = await startGateway(t, { app: echo, config: BALANCED });
  const body = randomBytes(3_000_000);
  const head = requestHead('PUT /', `Content-Length: ${body.length}`);
  t.match(await dial(t, url, from('192.0.2.7') + head + body.toString('latin1')).closed, digest(body));
});

t.test("a header without an address does not give the client the balancer's", async (t) => {
  const routes = [{ path: '/**', require: { ip: '127.0.0.1' } }];
  const { url } = await startGateway(t, { config: { ...BALANCED, routes } });
  t.match(await exchange(url, { preface: 'PROXY UNKNOWN\r\n' }), /^HTTP\/1.1 403/);
  t.match(await exchange(url, { preface: from('127.0.0.1') }), /^HTTP\/1.1 200/);
});

t.test(
  "when a balancer loses trust, its clients have neither their own address nor the balancer's",
  async (t) => {
    const routes = [{ path: '/**', require: { ip: ['127.0.0.1', '192.0.2.7'] } }];
    const { url, folder, textOf, server } = await startGateway(t, { app, config: { ...BALANCED, routes } });
    const wire = dial(t, url, from('192.0.2.7') + requestHead('GET /', 'Connection: keep-alive'));
    await wire.sees('[192.0.2.7 ');
    writeFileSync(join(folder, 'htgate.yaml'), textOf({ ...BALANCED, routes, trusted_proxies: '10.0.0.1' }));
    t.ok(await server.reload());
    wire.write(requestHead('GET /'));
    t.match(await wire.closed, 'HTTP/1.1 403');
    t.match(await exchange(url), '[127.0.0.1 ', 'a direct client keeps its own');
  },
);

t.test('a connection without its header is cut at the time limit, and at once on closing', async (t) => {
  for (const headerTime of [50, 3_600_000]) {
    const screening = { balancers: { has: () => true, onBadHeader: t.fail } };
    const { server, close } = screenConnections(createListener(t.fail, t.fail), screening, {
      ...LIMITS,
      headerTime,
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const wires = ['', 'PROXY TCP4 '].map((text) =>
      dial(t, `http://127.0.0.1:${server.address().port}`, text),
    );
    if (headerTime > 50)
      await until('both are in', async () => (await connectionsOf(server)) === 2).then(() =>
        close(headerTime),
      );
    t.strictSame(await Promise.all(wires.map(({ closed }) => closed)), ['', '']);
    await close(0);
  }
});

t.test('connections that send no header cannot use up the descriptors', async (t) => {
  const port = await freePort();
  const realms = { staff: { users: { alice: '{PLAIN}alice-pw' } } };
  const config = { ...BALANCED, listen: `127.0.0.1:${port}`, upstream: 'http://127.0.0.1:1', realms };
  const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify(config) });
  const limited = ['sh', '-c', 'ulimit -n 256 && exec env "$@"', 'sh', ...PLAIN_NODE, MAIN, 'serve'];
  const { url } = await startDaemon(t, port, limited, { cwd });
  const silent = [];
  while (silent.length < 300) await once(silent[silent.push(dial(t, url)) - 1].socket, 'connect');
  t.match(await exchange(url, { preface: from('192.0.2.7'), target: '/.htgate/health' }), /^HTTP\/1.1 200/);
});
