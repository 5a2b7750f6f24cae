/* global document, EventSource, window */
import t from 'tap';
import { WebSocketServer } from 'ws';
import { startChromium } from '#rig/chromium';
import { basic } from '#rig/client';
import { startGateway } from '#rig/gateway';
import { startRecipe } from '#rig/recipes';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

const browser = await startChromium(t);

/** A page that answers the browser's login prompt as alice. */
async function openPage(t, url) {
  const context = await browser.newContext({ httpCredentials: { username: 'alice', password: 'alice-pw' } });
  t.teardown(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  return page;
}

function sendPage(response, html = '<title>app</title>') {
  response.writeHead(200, { 'content-type': 'text/html' }).end(html);
}

t.test('Chromium logs in, then uses a WebSocket and an event stream', async (t) => {
  let stream;
  const { url, upstream } = await startGateway(t, {
    app: (request, response) => {
      if (request.url !== '/events') return sendPage(response);
      stream = response.writeHead(200, { 'content-type': 'text/event-stream' });
      stream.flushHeaders();
    },
  });
  new WebSocketServer({ server: upstream.server }).on('connection', (peer, { headers }) => {
    peer.on('message', (text) => peer.send(`${text}, ${headers['x-forwarded-user']} of ${headers.origin}`));
  });
  const page = await openPage(t, url);

  const reply = await page.evaluate(() => {
    const socket = new WebSocket(`ws://${window.location.host}/ws`);
    socket.onopen = () => socket.send('hello');
    return new Promise((resolve) => (socket.onmessage = socket.onclose = ({ data }) => resolve(data)));
  });
  t.equal(reply, `hello, alice of ${url}`);

  await page.evaluate(() => {
    const source = new EventSource('/events');
    source.onmessage = ({ data }) => (document.title = data);
    return new Promise((resolve) => (source.onopen = () => resolve()));
  });
  for (const event of ['first', 'second']) {
    stream.write(`data: ${event}\n\n`);
    await until(`the page has the ${event} event`, async () => (await page.title()) === event);
  }
  await page.close();
  await until('the app sees the stream end', () => stream.destroyed);
  t.strictSame(
    upstream.seen.filter(({ headers }) => headers.authorization || !headers['x-forwarded-user']),
    [],
  );
});

t.test('an app under a sub-path keeps its redirects and its cookie to itself', async (t) => {
  const wiki = await startUpstream(t, ({ url, headers }, response) => {
    if (url === '/') response.writeHead(302, { location: '/start', 'set-cookie': 'wiki=1; Path=/' }).end();
    else sendPage(response, `<title>${url} ${headers.cookie}</title>`);
  });
  const { url, upstream } = await startRecipe(t, 'A sub-path', {
    addresses: { 'http://wiki:8000': wiki.url },
  });
  const page = await openPage(t, `${url}/wiki/`);
  t.strictSame([page.url(), await page.title()], [`${url}/wiki/start`, '/start wiki=1']);
  await page.goto(`${url}/other`);
  t.equal(upstream.seen.find((request) => request.url === '/other').headers.cookie, undefined);
});

t.test('a manifest loads where it is public', async (t) => {
  const manifest = '{"name":"App"}';
  const app = (request, response) =>
    request.url === '/'
      ? sendPage(response, '<link rel="manifest" href="/manifest.webmanifest">')
      : response.end(manifest);
  const page = await openPage(t, (await startRecipe(t, 'A PWA manifest', { app })).url);
  const devtools = await page.context().newCDPSession(page);
  t.equal((await devtools.send('Page.getAppManifest')).data, manifest);
});

t.test('a page on another origin calls the API with a login, after a preflight without one', async (t) => {
  const site = await startUpstream(t, (request, response) => sendPage(response));
  const { url, upstream } = await startRecipe(t, 'CORS', {
    addresses: { 'https://app.example.com': site.url },
  });
  const page = await browser.newPage();
  await page.goto(site.url);
  const call = (login) =>
    page.evaluate(
      ([address, authorization]) =>
        fetch(address, { method: 'PUT', headers: { authorization } }).then(
          (response) => response.text(),
          (error) => error.name,
        ),
      [`${url}/api/items`, basic(login)],
    );
  t.equal(await call('alice:alice-pw'), 'from the app');
  t.equal(await call('alice:wrong'), 'TypeError');
  const seen = upstream.seen.map(({ method, headers }) => `${method} ${headers['x-forwarded-user']}`);
  t.equal(seen[0], 'OPTIONS undefined');
  t.strictSame(
    seen.filter((line) => line.startsWith('PUT')),
    ['PUT alice'],
  );
});
