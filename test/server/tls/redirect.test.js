import t from 'tap';
import { send, sendRaw } from '#rig/client';
import { startGateway } from '#rig/gateway';
import { exchange } from '#rig/https';
import { selfSigned } from '#rig/self-signed';

const TLS = { tls: selfSigned('app.example'), listen_http: '127.0.0.1:0' };

/** The Location that a plain request gets, or else its status. */
async function outcome(url, target, ...lines) {
  const response = await exchange(url.replace('https', 'http'), { target, lines });
  return /^HTTP\/1.1 308 .*\r\nLocation: (\S+)/s.exec(response)?.[1] ?? Number(response.slice(9, 12));
}

t.test('listen_http and the TLS port redirect plain http, and forward nothing', async (t) => {
  const { urls, upstream } = await startGateway(t, { config: TLS });
  const [secure, plain] = [urls.proxy, urls.http].map((url) => new URL(url).port);
  t.equal(
    await outcome(urls.http, '/a%2Fb?c=d', `Host: app.example:${plain}`),
    `https://app.example:${secure}/a%2Fb?c=d`,
  );
  t.equal(
    await outcome(urls.http, '/', 'Host: app.example'),
    'https://app.example/',
    'behind a port mapping',
  );
  t.equal(await outcome(urls.proxy, '/x', 'Host: app.example:8443'), 'https://app.example:8443/x');
  t.match(await send(urls.http, '/.well-known/acme-challenge/x', { method: 'POST', body: 'x' }), {
    status: 308,
    headers: { location: `${urls.proxy}/.well-known/acme-challenge/x`, 'cache-control': 'no-store' },
  });
  t.equal(
    await outcome(urls.proxy, '/', 'Connection: upgrade', 'Upgrade: websocket'),
    'https://app.example/',
  );
  for (const url of [urls.proxy, urls.http]) {
    const result = await outcome(url, '/', 'Content-Length: 1', 'Expect: 100-continue');
    t.equal(result, 'https://app.example/', 'no body is asked for');
  }
  t.equal(upstream.seen.length, 0);
  t.match(await exchange(urls.proxy), /^HTTP\/1.1 200/);
});

t.test('no redirect can be steered to another site', async (t) => {
  const routes = [{ host: 'app.example', path: '/**' }];
  const fronted = await startGateway(t, {
    config: { https_only: true, trusted_proxies: '127.0.0.1', routes },
  });
  const certified = await startGateway(t, { config: TLS });
  const routed = await startGateway(t, { config: { ...TLS, tls: 'self-signed', routes } });
  for (const url of [fronted.url, certified.url, certified.urls.http, routed.urls.http]) {
    for (const request of [
      ['//evil.test/'],
      ['/\\evil.test/'],
      ['/%0d%0aLocation:%20//evil.test'],
      ['@evil.test/'],
      ['http://evil.test/'],
      ['http://app.example@evil.test/'],
      ['/', 'Host: evil.test'],
      ['/.htgate/login', 'Host: evil.test'],
      ['/', 'Host: app.example.evil.test'],
      ['/', 'Host: app.example:1@evil.test'],
      ['/', 'Host: evil.test/.app.example'],
      ['/', 'Host: app.example', 'Host: evil.test'],
      ['/', 'X-Forwarded-Host: evil.test'],
    ]) {
      const result = await outcome(url, ...request);
      t.ok([400, 403].includes(result) || new URL(result).host === 'app.example', `${request}: ${result}`);
    }
    t.match(await sendRaw(url, 'GET / HTTP/1.0\r\n\r\n'), /^HTTP\/1.1 40[03]/);
  }
});

t.test('https_only redirects before any prompt, but not the health check', async (t) => {
  const gateway = await startGateway(t, { config: { https_only: true, trusted_proxies: '127.0.0.1' } });
  const headers = { host: 'app.example:80', 'x-forwarded-proto': 'http' };
  const redirect = await gateway.send('/a?b', { headers });
  t.match(redirect, { status: 308, headers: { location: 'https://app.example/a?b' } });
  t.notOk(redirect.headers['www-authenticate']);
  const stripped = await gateway.send('/a?b', { headers: { ...headers, 'x-forwarded-prefix': '/tool' } });
  t.equal(stripped.headers.location, 'https://app.example/tool/a?b');
  t.equal((await gateway.send('/.htgate/login', { headers })).status, 308);
  t.equal((await gateway.send('/.htgate/health')).status, 200);
  const secure = { login: 'alice:alice-pw', headers: { 'x-forwarded-proto': 'https' } };
  t.equal((await gateway.send('/', { ...secure, from: '127.0.0.2' })).status, 308, 'an untrusted peer');
  t.equal(gateway.upstream.seen.length, 0);
  t.equal((await gateway.send('/', secure)).status, 200);
  t.match(
    gateway.logs.find(({ status }) => status === 308),
    { path: '/a' },
  );
});
