import { writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { send } from '#rig/client';
import { makeClock } from '#rig/clock';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { certificateAt, exchange } from '#rig/https';
import { runProgram } from '#rig/program';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';

/** pebble, whose only DNS server is pebble-challtestsrv, to which every name is 127.0.0.1. */
async function startAuthority(t, seconds) {
  const [api, management, dns, dnsManagement, httpPort, tlsPort] = await Promise.all(
    Array.from({ length: 6 }, freePort),
  );
  const unused = ['-http01', '-https01', '-tlsalpn01', '-defaultIPv6'].map((flag) => `${flag}=`);
  await startDaemon(t, dns, [
    'pebble-challtestsrv',
    ...unused,
    `-dns01=127.0.0.1:${dns}`,
    `-management=127.0.0.1:${dnsManagement}`,
  ]);
  const { cert, key } = selfSigned('127.0.0.1');
  const settings = {
    listenAddress: `127.0.0.1:${api}`,
    managementListenAddress: `127.0.0.1:${management}`,
    certificate: 'cert',
    privateKey: 'key',
    httpPort,
    tlsPort,
    certificateValidityPeriod: seconds,
  };
  const cwd = makeFolder(t, { cert, key, 'pebble.json': JSON.stringify({ pebble: settings }) });
  const daemon = await startDaemon(t, api, ['pebble', '-config=pebble.json', `-dnsserver=127.0.0.1:${dns}`], {
    cwd,
    env: { PEBBLE_VA_NOSLEEP: '1' },
  });
  const readRoot = () =>
    new Promise((resolve) => {
      const request = get(`https://127.0.0.1:${management}/roots/0`, { ca: cert, agent: false }, (response) =>
        resolve(text(response)),
      );
      request.on('error', () => resolve(undefined));
    });
  const root = await until('pebble shows its root', readRoot);
  writeFileSync(join(cwd, 'root.pem'), root);
  const acme = {
    hosts: ['a.test', 'b.test'],
    email: 'admin@a.test',
    directory: `https://127.0.0.1:${api}/dir`,
    ca: cert,
  };
  return {
    ...daemon,
    root,
    config: { tls: { acme }, listen_http: `127.0.0.1:${httpPort}`, state_dir: makeFolder(t) },
    orders: () => daemon.output().match(/Added order/g)?.length ?? 0,
    /** The status that curl gets, once it has verified the certificate. */
    async curl(url, host) {
      const site = `${host}:${new URL(url).port}`;
      const options = [
        '-sS',
        '-o',
        '/dev/null',
        '-w',
        '%{http_code}',
        '--cacert',
        'root.pem',
        '-u',
        'alice:alice-pw',
      ];
      const { stdout, stderr } = await runProgram(
        ['curl', ...options, '--resolve', `${site}:127.0.0.1`, `https://${site}/`],
        { cwd },
      );
      return stderr || stdout;
    },
  };
}

function issued({ url }, host = 'a.test') {
  return until(
    `${host} has a certificate`,
    async () => {
      const certificate = await certificateAt(url);
      return certificate.issuer.includes('Pebble') && certificate.checkHost(host) && certificate;
    },
    90_000,
  );
}

t.test('pebble issues a certificate that curl verifies, and a restart orders no new one', async (t) => {
  const authority = await startAuthority(t, 90 * 86_400);
  const { config } = authority;
  const first = await startGateway(t, { config });
  const { serialNumber } = await issued(first);
  t.strictSame(
    [await authority.curl(first.url, 'a.test'), await authority.curl(first.url, 'b.test')],
    ['200', '200'],
  );
  t.match(await authority.curl(first.url, 'c.test'), /subject name/, 'another name gets none');
  const [, challenge] = /(\/\.well-known\/acme-challenge\/\S+)/.exec(authority.output());
  t.equal(
    (await send(first.urls.http, challenge, { headers: { host: 'a.test' } })).status,
    308,
    'a spent challenge',
  );
  await first.server.close();
  const orders = authority.orders();
  t.ok(orders > 0);

  const second = await startGateway(t, { config });
  t.equal(await authority.curl(second.url, 'a.test'), '200');
  t.equal((await certificateAt(second.url)).serialNumber, serialNumber);
  t.notMatch(JSON.stringify(second.logs), 'acme: ordering');
  t.equal(authority.orders(), orders);

  const wider = { ...config, tls: { acme: { ...config.tls.acme, hosts: ['a.test', 'c.test'] } } };
  writeFileSync(join(second.folder, 'htgate.yaml'), second.textOf(wider));
  t.ok(await second.server.reload());
  await issued(second, 'c.test');
  t.equal(await authority.curl(second.url, 'c.test'), '200', 'a reload adds a host');

  await Promise.all([second.server.close(), authority.stop()]);
  const third = await startGateway(t, { config: wider });
  t.equal(await authority.curl(third.url, 'c.test'), '200', 'with the authority down');
});

t.test('a short-lived certificate is renewed under load, and no request is lost', async (t) => {
  const authority = await startAuthority(t, 30);
  const gateway = await startGateway(t, { config: { ...authority.config, log: { access: false } } });
  await issued(gateway);
  const serials = new Set();
  const statuses = [];
  const deadline = Date.now() + 90_000;
  const verified = { servername: 'a.test', ca: authority.root, rejectUnauthorized: true };
  const load = async () => {
    while (serials.size < 2 && Date.now() < deadline) {
      serials.add((await certificateAt(gateway.url, verified)).serialNumber);
      statuses.push((await exchange(gateway.url)).slice(9, 12));
    }
  };
  await Promise.all(Array.from({ length: 4 }, load));
  t.equal(serials.size, 2);
  t.strictSame([...new Set(statuses)], ['200'], `${statuses.length} requests`);
  t.equal(await authority.curl(gateway.url, 'a.test'), '200');
});

t.test('without an email, 20 hosts get a certificate and have it renewed', async (t) => {
  const { config } = await startAuthority(t, 90 * 86_400);
  const hosts = Array.from({ length: 20 }, (_, index) => `host${index}.test`);
  const acme = { ...config.tls.acme, hosts, email: undefined };
  const clock = makeClock();
  const gateway = await startGateway(t, { config: { ...config, tls: { acme } }, clock });
  const { serialNumber } = await issued(gateway, hosts.at(-1));
  clock.pass(61 * 86_400_000);
  const outcomes = () => gateway.logs.filter(({ msg }) => /^acme: (got a|no) certificate/.test(msg));
  t.match((await until('the renewal has ended', () => outcomes()[1])).msg, 'acme: got a');
  await until('it is served', async () => (await certificateAt(gateway.url)).serialNumber !== serialNumber);
});

t.test("a challenge that does not reach htgate is logged with the authority's reason", async (t) => {
  const { config } = await startAuthority(t, 86_400);
  const { logs } = await startGateway(t, { config: { ...config, listen_http: '127.0.0.1:0' } });
  const { msg } = await until('the order fails', () => logs.find((line) => line.msg.startsWith('acme: no')));
  t.match(msg, /refused the order \(.*a\.test.*connection refused.*leads to `listen_http`/);
});
