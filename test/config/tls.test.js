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
