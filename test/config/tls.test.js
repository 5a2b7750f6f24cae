import { join } from 'node:path';
import t from 'tap';
import { load, problemsOf } from '#rig/config';
import { selfSigned } from '#rig/self-signed';

const { cert, key } = selfSigned('a.test');
const FILES = { cert, key, other: selfSigned('a.test').key, text: 'hello' };

t.test('a certificate and its key come from files, which are watched, or from variables', async (t) => {
  const config = await load(t, 'tls: { cert: cert, key: "${KEY}" }', FILES, { KEY: key });
  t.strictSame(config.tls, { cert, key });
  t.ok(config.files.includes(join(config.origin.cwd, 'cert')));
  const { table } = await load(t, 'upstream: { url: "https://app", ca: cert }', FILES);
  t.equal(table.routes[0].upstream.ca, cert);
});

t.test('a list keeps its first pair as cert and key, and acme has a default authority', async (t) => {
  const list = await load(t, 'tls: [{ cert: cert, key: key }, { cert: cert, key: key }]', FILES);
  t.strictSame(list.tls, { cert, key, others: [{ cert, key }] });
  const config = await load(t, 'tls: { acme: { hosts: A.test. } }\nstate_dir: state\nlisten_http: 80');
  t.match(config.tls.acme, { hosts: ['a.test'], directory: /^https:.*letsencrypt/ });
  t.equal(config.stateDir, join(config.origin.cwd, 'state'));
});

t.test('keys for https that could not work are refused at load', async (t) => {
  const acme = (keys) => `tls: { acme: { ${keys} } }\nstate_dir: state\nlisten_http: 80`;
  for (const [text, expected] of [
    ['tls: true', /no kind of `tls`/],
    ['tls: []', /empty/],
    ['tls: [{ cert: cert, key: key }, { cert: cert, key: other }]', /does not belong/],
    ['tls: { acme: { hosts: a.test } }\nlisten_http: 80', /Add `state_dir/],
    ['tls: { acme: { hosts: a.test } }\nstate_dir: state', /Add `listen_http/],
    [acme('hosts: []'), /empty/],
    [acme('hosts: "*.a.test"'), /wildcard/],
    [acme('hosts: 192.0.2.1'), /not a DNS name/],
    [acme('hosts: "a.test:443"'), /not a DNS name/],
    [acme('hosts: a.test, email: me'), /not an email/],
    [acme('hosts: a.test, directory: "http://ca.test/"'), /https URL/],
    ['listen_http: 80', /Add `tls`/],
    ['tls: self-signed\nlisten: 80\nlisten_http: 80', /has this address already/],
    ['https_only: true', /redirected for ever/],
    ['proxy_protocol: true', /List the load balancer/],
    ['proxy_protocol: true\ntrusted_proxies: unix\ntls: self-signed\nlisten: unix:s', /unix socket/],
  ]) {
    t.match(await problemsOf(() => load(t, text, FILES)), { length: 1, 0: expected }, text);
  }
});

t.test('files that TLS could not use are refused at load', async (t) => {
  for (const [text, expected] of [
    ['tls: { cert: cert, key: other }', /1:25: this key does not belong to the certificate/],
    ['tls: { cert: key, key: key }', /1:14: this is not a certificate/],
    ['tls: { cert: cert, key: text }', /not a private key/],
    ['tls: { cert: missing, key: key }', /does not exist/],
    ['tls: { cert: cert }', /`key` is missing/],
    ['upstream: { url: "https://app", ca: text }', /not a certificate/],
    ['upstream: { url: "https://app", ca: cert, insecure: true }', /Keep one/],
  ]) {
    t.match(await problemsOf(() => load(t, text, FILES)), { length: 1, 0: expected }, text);
  }
});
