import t from 'tap';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { runProgram } from '#rig/program';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';

const PAIR = selfSigned('127.0.0.1');
const CONFIG = {
  proxy_protocol: true,
  trusted_proxies: '127.0.0.1',
  throttle: { failures: 2 },
  routes: [{ path: '/office', require: { ip: '127.0.0.7' } }, { path: '/**' }],
};

/** HAProxy in TCP mode before `target`. Gives a function that runs curl from a 127.x address, for the status. */
async function startHaproxy(t, target, { bind = '', server, scheme = new URL(target).protocol }) {
  const port = await freePort();
  const cwd = makeFolder(t, {
    'cert.pem': PAIR.cert,
    'both.pem': PAIR.cert + PAIR.key,
    'haproxy.cfg': `global
  maxconn 100
listen htgate
  mode tcp
  timeout connect 30s
  timeout client 30s
  timeout server 30s
  bind 127.0.0.1:${port} ${bind}
  server one ${new URL(target).host} ${server}
`,
  });
  await startDaemon(t, port, ['haproxy', '-db', '-f', 'haproxy.cfg'], { cwd });
  return async (from, path, ...more) => {
    const options = [
      '-s',
      '-o',
      '/dev/null',
      '-w',
      '%{http_code}',
      '--cacert',
      'cert.pem',
      '--interface',
      from,
    ];
    const { stdout } = await runProgram(
      ['curl', ...options, ...more, `${scheme}//127.0.0.1:${port}${path}`],
      { cwd },
    );
    return Number(stdout);
  };
}

for (const server of ['send-proxy', 'send-proxy-v2']) {
  for (const tls of [undefined, PAIR]) {
    t.test(
      `with ${server}${tls ? ' and TLS' : ''}, ip rules, the throttle and the log see the client`,
      async (t) => {
        const { url, logs, upstream } = await startGateway(t, { config: { ...CONFIG, tls } });
        const curl = await startHaproxy(t, url, { server });
        t.equal(await curl('127.0.0.7', '/office'), 200);
        t.ok(await until('it is logged', () => logs.find(({ client }) => client === '127.0.0.7')));
        for (const from of ['127.0.0.8', '127.0.0.1'])
          t.equal(await curl(from, '/office', '-H', 'X-Forwarded-For: 127.0.0.7'), 403, `forged by ${from}`);

        for (const guess of ['a', 'b']) await curl('127.0.0.8', '/', '-u', `alice:${guess}`);
        t.equal(await curl('127.0.0.8', '/', '-u', 'alice:c'), 429);
        t.equal(await curl('127.0.0.9', '/', '-u', 'alice:alice-pw'), 200);

        const untrusted = await startHaproxy(t, url, { server: `${server} source 127.0.0.2` });
        t.equal(await untrusted('127.0.0.7', '/office'), tls ? 0 : 400, 'the same header from another peer');
        t.equal(upstream.seen.length, 2);
      },
    );
  }
}

t.test('where HAProxy ends TLS, its header says so to https_only', async (t) => {
  const { url } = await startGateway(t, { config: { ...CONFIG, https_only: true } });
  const server = 'send-proxy-v2-ssl';
  const secure = await startHaproxy(t, url, { server, bind: 'ssl crt both.pem', scheme: 'https:' });
  const plain = await startHaproxy(t, url, { server });
  t.equal(await secure('127.0.0.7', '/office'), 200);
  t.equal(await plain('127.0.0.7', '/office', '-H', 'X-Forwarded-Proto: https'), 308);
});

t.test('listen_http reads the header too', async (t) => {
  const { urls } = await startGateway(t, { config: { ...CONFIG, tls: PAIR, listen_http: '127.0.0.1:0' } });
  const curl = await startHaproxy(t, urls.http, { server: 'send-proxy-v2' });
  t.equal(await curl('127.0.0.7', '/office'), 308);
});
