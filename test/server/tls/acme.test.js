import { webcrypto } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, statSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as x509 from '@peculiar/x509';
import t from 'tap';
import { StateDir } from '#dist/files/state-dir';
import { AcmeSource } from '#dist/server/tls/acme';
import { makeFolder } from '#rig/folder';
import { selfSigned } from '#rig/self-signed';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

async function issue(signingRequest) {
  const { publicKey, extensions } = new x509.Pkcs10CertificateRequest(
    Buffer.from(signingRequest, 'base64url'),
  );
  const { privateKey: signingKey } = await webcrypto.subtle.generateKey(ALGORITHM, false, ['sign']);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: 'CN=a.test',
    issuer: 'CN=authority',
    notAfter: new Date(Date.now() + 90 * DAY),
    signingAlgorithm: ALGORITHM,
    publicKey,
    signingKey,
    extensions,
  });
  return certificate.toString('pem');
}

/** An authority that sets no challenge. With `retryAfter` it refuses every order. */
async function startAuthority(t, retryAfter) {
  const pair = selfSigned('127.0.0.1');
  let [orders, issued] = [0, undefined];
  const server = createServer(pair, async (request, response) => {
    const body = await text(request);
    const reply = (status, data, headers) =>
      response
        .writeHead(status, { 'replay-nonce': 'nonce', location: url + request.url, ...headers })
        .end(typeof data === 'string' ? data : JSON.stringify(data));
    switch (request.url) {
      case '/account':
        return reply(201, { status: 'valid' });
      case '/order':
        orders++;
        if (retryAfter) return reply(429, { detail: 'too many' }, { 'retry-after': retryAfter });
        return reply(201, { status: 'ready', authorizations: [], finalize: `${url}/finalize` });
      case '/finalize':
        issued = await issue(JSON.parse(Buffer.from(JSON.parse(body).payload, 'base64url')).csr);
        return reply(200, { status: 'valid', certificate: `${url}/certificate` });
      case '/certificate':
        return reply(200, issued);
      default:
        return reply(200, { newNonce: url, newAccount: `${url}/account`, newOrder: `${url}/order` });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const url = `https://127.0.0.1:${server.address().port}`;
  return { settings: { hosts: ['a.test'], directory: url, ca: pair.cert }, orders: () => orders };
}

/** `after(time)` moves the clock on, and lets the source do what is due. */
async function openSource(t, { settings }, folder = makeFolder(t)) {
  let now = Date.now();
  const lines = [];
  const log = { info: (line) => lines.push(line), error: (line) => lines.push(line) };
  const source = await AcmeSource.open(settings, { state: new StateDir(folder), log, clock: () => now });
  const after = (time) => ((now += time), source.maintain(new AbortController().signal));
  return { source, folder, lines, after };
}

t.test("the next order waits for the authority's Retry-After, within bounds", async (t) => {
  for (const [retryAfter, early, late] of [
    ['86400', DAY - 1, DAY],
    [new Date(Date.now() + 2 * HOUR).toUTCString(), 2 * HOUR - 10 * MINUTE, 2 * HOUR],
    ['1', 4999, 5000],
    ['nonsense', 4999, 5000],
    ['999999999', 7 * DAY - 1, 7 * DAY],
  ]) {
    const authority = await startAuthority(t, retryAfter);
    const { after, lines } = await openSource(t, authority);
    await after(0);
    t.match(lines.at(-1), 'too many');
    await after(early);
    t.equal(authority.orders(), 1, retryAfter);
    await after(late - early);
    t.equal(authority.orders(), 2, retryAfter);
  }
});

t.test('a certificate that cannot be stored is served, and stored later without a new order', async (t) => {
  const authority = await startAuthority(t);
  const { source, folder, lines, after } = await openSource(t, authority);
  const file = join(folder, 'acme-certificate.json');
  mkdirSync(file);
  await after(0);
  const [served] = source.certificates;
  t.equal(served.x509.issuer, 'CN=authority');
  await after(MINUTE);
  t.equal(lines.filter((line) => line.includes('a restart would lose it')).length, 2);

  rmdirSync(file);
  await after(MINUTE - 1);
  t.notOk(existsSync(file));
  await after(1);
  t.strictSame(readdirSync(folder).sort(), ['acme-account.json', 'acme-certificate.json']);
  for (const name of readdirSync(folder)) t.equal(statSync(join(folder, name)).mode & 0o777, 0o600);
  t.equal(JSON.parse(readFileSync(file)).data.key, served.pair.key);
  t.notMatch(lines.join(), 'PRIVATE KEY');

  const restarted = await openSource(t, authority, folder);
  await restarted.after(59 * DAY);
  t.equal(authority.orders(), 1);
});

t.test('a clock that is far ahead does not cause a stream of orders', async (t) => {
  const authority = await startAuthority(t);
  const { after } = await openSource(t, authority);
  await after(365 * DAY);
  for (let second = 0; second < 30; second++) await after(1000);
  t.equal(authority.orders(), 3, 'at once, after 5 s and after 30 s');
});
