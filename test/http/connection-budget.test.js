import { once } from 'node:events';
import { connect as connectTls } from 'node:tls';
import bcrypt from 'bcryptjs';
import t from 'tap';
import { ALICE } from '#rig/expect';
import { makeFolder } from '#rig/folder';
import { selfSigned } from '#rig/self-signed';
import { startServe } from '#rig/serve';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';
import { dial, head, requestHead } from '#rig/wire';

t.jobs = 3;

const DESCRIPTORS = 256;
const CERTIFICATE = selfSigned('app.example');

async function startSite(t, { app, tls } = {}) {
  const upstream = await startUpstream(t, app);
  const config = {
    listen: '${ADDRESS}',
    upstream: upstream.url,
    tls: tls && { cert: 'cert.pem', key: 'key.pem' },
    realms: { staff: { htpasswd: 'users' } },
  };
  const cwd = makeFolder(t, {
    'htgate.yaml': JSON.stringify(config),
    users: `alice:${bcrypt.hashSync('alice-pw', 4)}\n`,
    'cert.pem': CERTIFICATE.cert,
    'key.pem': CERTIFICATE.key,
  });
  return { ...(await startServe(t, { cwd, stdout: 'ignore', descriptors: DESCRIPTORS, tls })), upstream };
}

/** More connections than the server has descriptors. Each sends `text` and then nothing. */
async function crowd(t, url, text) {
  const wires = Array.from({ length: DESCRIPTORS + 50 }, () => dial(t, url, text));
  await Promise.all(wires.map(({ socket, closed }) => Promise.race([once(socket, 'connect'), closed])));
  return wires;
}

const IDLERS = {
  'say nothing': '',
  'stop inside their headers': 'GET / HTTP/1.1\r\nHost: a',
  'stay after a response': requestHead('GET /.htgate/health', 'Connection: keep-alive'),
};

for (const [what, text] of Object.entries(IDLERS)) {
  t.test(`connections that ${what} leave room for a login, and cut no open response`, async (t) => {
    const app = ({ url }, response) => (url === '/stream' ? response.write('begun') : response.end());
    const site = await startSite(t, { app });
    const streaming = dial(t, site.url, requestHead('GET /stream'));
    await streaming.sees('begun');
    await crowd(t, site.url, text);
    t.equal((await site.send('/', ALICE)).status, 200);
    t.equal((await site.send('/.htgate/whoami', ALICE)).status, 200);
    t.notOk(streaming.socket.destroyed);
  });
}

const UPLOAD = [
  'Host: a',
  'Origin: http://a',
  'Content-Type: application/x-www-form-urlencoded',
  'Content-Length: 9',
];
const LAGGARDS = {
  'never send their form': [head('POST /.htgate/logout HTTP/1.1', ...UPLOAD, 'Expect: 100-continue'), 100],
  'never finish a refused upload': [head('PUT / HTTP/1.1', ...UPLOAD), 401],
  'stay after a refused handshake': [
    head('GET / HTTP/1.1', 'Host: a', 'Connection: upgrade', 'Upgrade: websocket'),
    401,
  ],
};

for (const [what, [text, status]] of Object.entries(LAGGARDS)) {
  t.test(`connections that ${what} make way for others, and cut no allowed upload`, async (t) => {
    const app = (request, response) => request.resume().on('end', () => response.end());
    const site = await startSite(t, { app });
    const upload = dial(t, site.url, requestHead('PUT /', 'Content-Length: 1', 'Expect: 100-continue'));
    await upload.sees('100 Continue');
    const statuses = new Set();
    for (let count = 0; count < DESCRIPTORS / 2; count++) {
      const [answer] = await once(dial(t, site.url, text, { allowHalfOpen: true }).socket, 'data');
      statuses.add(Number(String(answer).slice(9, 12)));
    }
    t.strictSame([...statuses], [status]);
    t.equal((await site.send('/', ALICE)).status, 200);
    upload.write('x');
    t.match(await upload.closed, 'HTTP/1.1 200');
  });
}

t.test(
  'connections that never begin their TLS handshake leave room too, and cut no open response',
  async (t) => {
    const responses = [];
    const site = await startSite(t, { tls: true, app: (_request, response) => responses.push(response) });
    function get() {
      const { port } = new URL(site.url);
      const socket = connectTls({ port, host: '127.0.0.1', ca: CERTIFICATE.cert, servername: 'app.example' });
      socket.write(requestHead('GET /'));
      return once(socket, 'data').then(String);
    }
    const early = get();
    await until('the app has the first request', () => responses.length === 1);
    await crowd(t, site.url);
    const late = get();
    await until('the app has both', () => responses.length === 2);
    for (const response of responses) response.end();
    t.match(await Promise.all([early, late]), [/^HTTP\/1.1 200/, /^HTTP\/1.1 200/]);
  },
);

t.test('when every connection is at work, the next gets 503 until some end', async (t) => {
  const site = await startSite(t, { app: (_request, response) => response.write('begun') });
  const streams = [];
  do {
    streams.push(dial(t, site.url, requestHead('GET /')));
    await once(streams.at(-1).socket, 'data');
  } while (streams.at(-1).text.startsWith('HTTP/1.1 200') && streams.length < DESCRIPTORS);
  t.match(streams.pop().text, /^HTTP\/1.1 503 [^]*Retry-After: 5/);
  t.equal(streams.length, DESCRIPTORS / 4);
  t.notOk(streams.some(({ socket }) => socket.destroyed));
  for (const { socket } of streams) socket.destroy();
  await until('it has recovered', async () => (await site.send('/.htgate/whoami', ALICE)).status === 200);
});
