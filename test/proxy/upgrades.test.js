import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';
import { dial, head, requestHead, startWireUpstream } from '#rig/wire';

const offer = (protocol) => ['Connection: Upgrade', `Upgrade: ${protocol}`];
const agreeTo = (protocol) => head('HTTP/1.1 101 UPGRADED', ...offer(protocol));
const PLAIN = head('HTTP/1.1 200 OK', 'Content-Length: 0', 'Connection: close');

/** `/tunnels` lists two protocols. The app answers by itself only requests that offer none. */
async function start(t) {
  const upstream = await startWireUpstream(t, (wire) => wire.text.includes('Upgrade:') || wire.write(PLAIN));
  const gateway = await startGateway(t, {
    config: {
      upstream: upstream.url,
      realms: { staff: { htpasswd: 'staff.htpasswd', session: true } },
      routes: [{ path: '/tunnels', upgrades: ['tcp', 'SPDY/3.1'] }, { path: '/**' }],
    },
  });
  const appThatSaw = (text) =>
    until('the app has it', () => upstream.wires.find((wire) => wire.text.includes(text)));
  return { ...gateway, upstream, appThatSaw };
}

t.test('a listed protocol is tunnelled, and only listed ones are offered', async (t) => {
  const { url, appThatSaw } = await start(t);
  const client = dial(t, url, `${requestHead('POST /tunnels', ...offer('h2c, SPDY/3.1, other'))}early`);
  const app = await appThatSaw('\r\n\r\n');
  t.match(app.text, /\r\nConnection: upgrade\r\nUpgrade: SPDY\/3.1\r\n.*\r\n\r\n$/s);
  app.write(`${agreeTo('spdy/3.1')}hello`);
  await Promise.all([client.sees('\r\n\r\nhello'), app.sees('\r\n\r\nearly')]);
  t.match(client.text, /^HTTP\/1.1 101 .*Upgrade: SPDY\/3.1\r\n/s);
});

t.test("a handshake's body, as Docker sends one, arrives once and before the 101", async (t) => {
  const body = '{"Tty":true}';
  for (const cut of [0, 5, body.length]) {
    const { url, appThatSaw } = await start(t);
    const lines = [...offer('tcp'), `Content-Length: ${body.length}`, 'Expect: 100-continue'];
    const client = dial(t, url, requestHead('POST /tunnels', ...lines) + body.slice(0, cut));
    await client.sees('100 Continue');
    client.write(`${body.slice(cut)}early`);
    const app = await appThatSaw(body);
    t.ok(app.text.endsWith(`\r\n\r\n${body}`));
    app.socket.allowHalfOpen = true;
    app.write(agreeTo('tcp'));
    await client.sees(' 101 ');
    client.socket.end('later');
    await app.sees('later');
    t.ok(app.text.endsWith(`\r\n\r\n${body}earlylater`));
    app.socket.end('output');
    t.match(await client.closed, /output$/, 'and the app can answer after the client has finished');
  }
});

t.test('an upstream cannot switch to a protocol that it was not offered', async (t) => {
  for (const answer of ['h2c', 'websocket', 'tcp, h2c']) {
    const { url, appThatSaw } = await start(t);
    const client = dial(t, url, `${requestHead('GET /tunnels', ...offer('tcp, h2c'))}early`);
    const app = await appThatSaw('\r\n\r\n');
    app.write(agreeTo(answer));
    t.match(await client.closed, /^HTTP\/1.1 502 /, answer);
    t.notMatch(await app.closed, /early/);
  }
});

t.test('an offer that is not listed goes on as a plain request, and is logged once', async (t) => {
  const { url, upstream, logs } = await start(t);
  for (const protocol of ['tcp', 'tcp', 'h2c']) {
    const client = dial(t, url, `${requestHead('POST /', ...offer(protocol), 'Content-Length: 4')}body`);
    await client.sees(' 200 ');
    t.match(await upstream.wires.at(-1).closed, /Content-Length: 4\r\n\r\nbody$/);
  }
  const lines = logs.filter(({ upgrade }) => upgrade);
  t.equal(lines.length, 2);
  t.match(lines, [
    { level: 'info', route: '/**', upgrade: 'tcp', cause: '`upgrades`' },
    { level: 'info', route: '/**', upgrade: 'h2c', cause: 'past the rules' },
  ]);
});

t.test('a cookie opens a tunnel only from its own origin, and the tunnel ends with its user', async (t) => {
  const { url, send, folder, server, appThatSaw } = await start(t);
  const [cookie] = (await send('/', { login: 'alice:alice-pw' })).headers['set-cookie'][0].split(';');
  const open = (path, ...lines) =>
    dial(
      t,
      url,
      head(`GET ${path} HTTP/1.1`, 'Host: app.example', `Cookie: ${cookie}`, ...offer('TCP'), ...lines),
    );
  for (const lines of [[], ['Origin: http://other.app.example']])
    t.match(await open('/tunnels', ...lines).closed, /^HTTP\/1.1 403 /);
  t.match(await open('/plain').closed, /^HTTP\/1.1 200 /, 'a dropped offer needs no Origin');

  const client = open('/tunnels', 'Origin: http://app.example');
  const app = await appThatSaw('Upgrade: TCP');
  app.write(agreeTo('tcp'));
  await client.sees(' 101 ');
  writeFileSync(join(folder, 'staff.htpasswd'), htpasswdOf({ bob: 'bob-pw' }));
  await server.reload();
  await t.resolves(Promise.all([client.closed, app.closed]));
});
