import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runCli } from '#rig/cli';
import { send } from '#rig/client';
import { makeClock } from '#rig/clock';
import { freePort } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { certificateAt, exchange } from '#rig/https';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';

const DAY = 86_400_000;
const nameAt = async (url, servername, options) =>
  (await certificateAt(url, { servername, ...options })).subject.slice('CN='.length);

t.test('a list is chosen from by SNI, exact names first, whatever the types of its keys', async (t) => {
  const tls = [
    selfSigned('first.test'),
    selfSigned('*.b.test'),
    selfSigned('x.b.test'),
    selfSigned('rsa.test', { rsa: true }),
  ];
  const { url } = await startGateway(t, { config: { tls } });
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    for (const [asked, shown] of Object.entries({
      'first.test': 'first.test',
      'y.b.test': '*.b.test',
      'X.b.test': 'x.b.test',
      'rsa.test': 'rsa.test',
      'other.test': 'first.test',
      '[fe80::1%eth0]': 'first.test',
    })) {
      t.equal(await nameAt(url, asked, { maxVersion }), shown, `${asked} by ${maxVersion}`);
    }
  }
});

t.test('a reload changes the list or the kind of tls, and a refused one changes nothing', async (t) => {
  const [a, b] = [selfSigned('a.test'), selfSigned('b.test')];
  const { url, server, folder, textOf } = await startGateway(t, { config: { tls: [a, b] } });
  const reload = (keys) => (writeFileSync(join(folder, 'htgate.yaml'), textOf(keys)), server.reload());
  t.equal(await nameAt(url), 'a.test');
  t.ok(await reload({ tls: b }));
  t.strictSame([await nameAt(url), await nameAt(url, 'a.test')], ['b.test', 'b.test']);
  t.notOk(await reload({ tls: a, tests: [{ request: 'GET /', expect: 'allow' }] }));
  t.notOk(await reload({ tls: a, state_dir: 'state' }));
  t.notOk(await reload({ tls: a, listen_http: '127.0.0.1:0' }));
  t.equal(await nameAt(url), 'b.test');
  t.ok(await reload({ tls: 'self-signed' }));
  const made = await nameAt(url);
  t.match(made, /^htgate /);
  t.ok(await reload({ tls: 'self-signed', throttle: 'off' }));
  t.equal(await nameAt(url), made);
});

t.test(
  'a self-signed certificate is announced, can be trusted, and is kept until near its end',
  async (t) => {
    const config = { tls: 'self-signed', state_dir: makeFolder(t) };
    const first = await startGateway(t, { config });
    const made = await certificateAt(first.url);
    t.ok(first.logs.some(({ msg }) => msg.includes(made.fingerprint256)));
    await t.resolves(certificateAt(first.url, { ca: made.toString(), rejectUnauthorized: true }));
    await first.server.close();

    let now = Date.now() + 700 * DAY;
    const { url } = await startGateway(t, { config, clock: () => now });
    t.equal((await certificateAt(url)).fingerprint256, made.fingerprint256);
    now += 100 * DAY;
    await until('it is renewed', async () => (await certificateAt(url)).validTo !== made.validTo);
  },
);

t.test(
  'a self-signed certificate comes back when a wrong date is put right, even after a restart',
  async (t) => {
    const config = { tls: 'self-signed', state_dir: makeFolder(t) };
    const shownBy = async ({ url }) => (await certificateAt(url)).fingerprint256;
    const clock = makeClock();
    const running = await startGateway(t, { config, clock });
    const pinned = await shownBy(running);
    clock.jump(1000 * DAY);
    await until('it is replaced', async () => (await shownBy(running)) !== pinned);
    clock.jump(-1000 * DAY);
    await until('it is back', async () => (await shownBy(running)) === pinned, 10_000);
    await running.server.close();

    for (const wrongDate of [Date.now() + 2000 * DAY, 0]) {
      await (await startGateway(t, { config, clock: makeClock(wrongDate) })).server.close();
      const restarted = await startGateway(t, { config });
      t.equal(await shownBy(restarted), pinned);
      await restarted.server.close();
    }
  },
);

t.test('a self-signed certificate that was made under a date in the future is replaced', async (t) => {
  const config = { tls: 'self-signed', state_dir: makeFolder(t) };
  await (await startGateway(t, { config, clock: makeClock(Date.now() + 365 * DAY) })).server.close();
  const { url } = await startGateway(t, { config });
  t.ok(Date.parse((await certificateAt(url)).validFrom) < Date.now());
});

t.test('warnings are repeated by elapsed time, though the clock was set back', async (t) => {
  const clock = makeClock();
  const tls = selfSigned('old.test', { expires: new Date('2021-01-01Z') });
  const config = { tls, proxy_protocol: true, trusted_proxies: '127.0.0.1' };
  const { url, logs } = await startGateway(t, { config, clock });
  const count = (text) => logs.filter(({ msg }) => msg.includes(text)).length;
  const sendNoHeader = () => exchange(url.replace('https', 'http'));
  await sendNoHeader();
  clock.jump(-365 * DAY);
  clock.pass(DAY);
  await sendNoHeader();
  t.equal(count('no valid PROXY'), 2);
  await t.resolves(until('the expiry is told again', () => count('expired on') === 2, 10_000));
});

t.test('a damaged or unusable state_dir stops the start', async (t) => {
  const folder = makeFolder(t, { 'self-signed.json': '{"format":1,"data":{"cert":"x","key":"y"}}' });
  const start = (state_dir) => startGateway(t, { config: { tls: 'self-signed', state_dir } });
  await t.rejects(start(folder), { name: 'HtgateError', message: /self-signed.json: this file is damaged/ });
  await t.rejects(start(join(folder, 'self-signed.json')), { message: /must be a folder/ });
});

t.test('check fails on a damaged state file, and only warns of one that it cannot read', async (t) => {
  const check = async (files) => {
    const config =
      'tls: self-signed\nstate_dir: state\nroutes: [{ path: /**, upstream: "http://127.0.0.1:1", require: public }]\n';
    const cwd = makeFolder(t, { 'htgate.yaml': config, ...files });
    return JSON.parse((await runCli(['check', '--json'], { cwd })).stdout);
  };
  t.match(await check({ 'state/self-signed.json': '{' }), { ok: false, errors: [{ message: /is damaged/ }] });
  const { ok, warnings } = await check({ 'state/self-signed.json/x': '' });
  t.equal(ok, true);
  t.match(JSON.stringify(warnings), 'this is a folder');
});

t.test('check, the log and a metric tell of certificates that have expired or soon will', async (t) => {
  const [past, soon] = [new Date('2024-05-01Z'), new Date(Date.now() + 3 * DAY)];
  const tls = [
    selfSigned('old.test', { expires: past }),
    selfSigned('soon.test', { expires: soon }),
    selfSigned('fine.test'),
  ];
  const { folder, logs, urls } = await startGateway(t, { config: { tls, metrics: { listen: 0 } } });
  const { stdout, stderr } = await runCli(['check'], { cwd: folder });
  for (const text of [stdout + stderr, JSON.stringify(logs)]) {
    t.match(text, 'old.test expired on 2024-05-01 00:00 UTC');
    t.match(text, 'soon.test expires on');
    t.notMatch(text, 'fine.test');
  }
  const { text } = await send(urls.metrics, '/metrics');
  t.match(text, `htgate_certificate_expiry_timestamp_seconds{name="old.test"} ${past / 1000}\n`);
});

/** A config whose authority is a loopback port at which nothing listens. */
async function withAuthorityDown(t) {
  const directory = `https://127.0.0.1:${await freePort()}/dir`;
  const listen = `127.0.0.1:${await freePort()}`;
  return {
    listen,
    listen_http: '127.0.0.1:0',
    state_dir: makeFolder(t),
    tls: { acme: { hosts: 'a.test', directory } },
  };
}

const failuresIn = (logs) =>
  logs.map(({ msg }) => msg).filter((line) => line.startsWith('acme: no certificate'));

t.test('without its first certificate htgate is healthy, and orders ever less often', async (t) => {
  let now = Date.now();
  const config = { ...(await withAuthorityDown(t)), metrics: { listen: 0 } };
  const { logs, folder, urls } = await startGateway(t, { config, clock: () => now });
  t.match(await runCli(['health'], { cwd: folder }), { code: 0 });
  t.match((await send(urls.metrics, '/metrics')).text, 'expiry_timestamp_seconds{name="a.test"} 0\n');
  await until('the order fails', () => failuresIn(logs).length > 0);
  t.match(failuresIn(logs), { length: 1, 0: /ECONNREFUSED.*stand-in, and tries again in 5 s/ });
  now += 5000;
  t.match(await until('it fails again', () => failuresIn(logs)[1]), /in 25 s/);

  writeFileSync(join(folder, 'htgate.yaml'), 'broken: [');
  t.match(await runCli(['health'], { cwd: folder, env: { HTGATE_LISTEN: config.listen } }), { code: 0 });
});

t.test('a stored certificate is served while the authority is down, and check sees it expire', async (t) => {
  const config = await withAuthorityDown(t);
  const pair = selfSigned('a.test', { expires: new Date(Date.now() + DAY) });
  const data = { ...pair, directory: config.tls.acme.directory };
  writeFileSync(join(config.state_dir, 'acme-certificate.json'), JSON.stringify({ format: 1, data }));
  const { url, logs, folder } = await startGateway(t, { config });
  t.match(await until('the renewal fails', () => failuresIn(logs)[0]), /serves the old one/);
  t.equal((await certificateAt(url)).toString(), pair.cert);
  const { stdout, stderr } = await runCli(['check'], { cwd: folder });
  t.match(stdout + stderr, 'a.test expires on');
});
