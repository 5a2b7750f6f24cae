import t from 'tap';
import { startListener } from '#rig/listener';

const CDN = ['CDN-Cache-Control', 'Cloudflare-CDN-Cache-Control', 'Surrogate-Control', 'X-Accel-Expires'];

/** The headers that a client gets when the app sends these Cache-Control lines, and every header for CDNs. */
async function startProbe(t, keys, route) {
  const { send } = await startListener(t, {
    route,
    gate: (allowed) => ({ ...allowed, ...keys }),
    app: (request, response) => {
      const lines = JSON.parse(request.headers['x-lines']).flatMap((line) => ['Cache-Control', line]);
      response.writeHead(200, [...lines, ...CDN.flatMap((name) => [name, '60']), 'Set-Cookie', 'a=1']).end();
    },
  });
  return async (...lines) => (await send('/', { headers: { 'x-lines': JSON.stringify(lines) } })).headers;
}

const cdnHeadersIn = (headers) => CDN.filter((name) => name.toLowerCase() in headers);

t.test('no shared cache may store a response that sets the session cookie', async (t) => {
  const probe = await startProbe(t, { setCookie: 'htgate.staff=x' });
  for (const [lines, expected] of [
    [[], 'private'],
    [['PUBLIC, max-age=60', 's-maxage=600, immutable'], 'private, max-age=60, immutable'],
    [['private="a, b", no-cache="c, public"'], 'private, no-cache="c, public"'],
    [['no-store'], 'private, no-store'],
  ]) {
    const headers = await probe(...lines);
    t.equal(headers['cache-control'], expected);
    t.strictSame(headers['set-cookie'], ['a=1', 'htgate.staff=x']);
    t.strictSame(cdnHeadersIn(headers), []);
  }
});

t.test('not even if response_headers say so', async (t) => {
  const route = { response_headers: { 'Cache-Control': 'public', 'CDN-Cache-Control': 'max-age=9' } };
  const headers = await (await startProbe(t, { setCookie: 'htgate.staff=x' }, route))();
  t.equal(headers['cache-control'], 'private');
  t.strictSame(cdnHeadersIn(headers), []);
});

t.test('a response admitted by cookie is private unless the app says that it may be shared', async (t) => {
  const probe = await startProbe(t, { identity: { proof: 'session' } });
  for (const line of ['max-age=60', 'no-cache="a, public, b"']) {
    const headers = await probe(line);
    t.equal(headers['cache-control'], `private, ${line}`);
    t.strictSame(cdnHeadersIn(headers), []);
  }
  for (const line of ['Public, max-age=60', 's-maxage=60', 'max-age=60, must-revalidate']) {
    const headers = await probe(line);
    t.equal(headers['cache-control'], line);
    t.strictSame(cdnHeadersIn(headers), CDN);
  }
});

t.test('any other response is left alone', async (t) => {
  const headers = await (await startProbe(t, {}))('max-age=60');
  t.equal(headers['cache-control'], 'max-age=60');
  t.strictSame(cdnHeadersIn(headers), CDN);
});
