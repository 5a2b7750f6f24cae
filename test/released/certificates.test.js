// certificates-1/ holds a `state_dir` as the first release of its formats wrote it. It must never be edited.
import { X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startAuthority } from '#rig/authority';
import { makeClock } from '#rig/clock';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { certificateAt } from '#rig/https';
import { until } from '#rig/until';

const FOLDER = join(import.meta.dirname, 'certificates-1');
const FILES = Object.fromEntries(
  readdirSync(FOLDER).map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')]),
);
const stored = (name) => JSON.parse(FILES[name]).data;
const issued = stored('acme-certificate.json');
const madeAt = Date.parse(new X509Certificate(issued.cert).validFrom);
/** By which the authority knew the account. */
const THUMBPRINT = '2XbL1sccxenfuZ2FiZCnnYqAJeL7hlgzrsMmROccFpE';

const start = (t, tls) =>
  startGateway(t, {
    config: { tls, listen_http: '127.0.0.1:0', state_dir: makeFolder(t, FILES) },
    clock: makeClock(madeAt),
  });

t.test('the stored certificates are served, and none is ordered', async (t) => {
  for (const [tls, { cert }] of [
    [{ acme: { hosts: 'a.test', directory: issued.directory } }, issued],
    ['self-signed', stored('self-signed.json')],
  ]) {
    const { url, logs } = await start(t, tls);
    t.equal((await certificateAt(url)).fingerprint256, new X509Certificate(cert).fingerprint256);
    t.notMatch(JSON.stringify(logs), 'acme: ordering');
  }
});

t.test('the stored key orders for the same account', async (t) => {
  const { settings, account } = await startAuthority(t);
  const { logs } = await start(t, { acme: settings });
  await until('there is a new certificate', () => logs.some(({ msg }) => msg.startsWith('acme: got a')));
  t.equal(account.thumbprint, THUMBPRINT);
});
