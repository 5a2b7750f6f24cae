import t from 'tap';
import { findSettingWarnings } from '#dist/inspect/setting-warnings';
import { load, parse, problemsOf } from '#rig/config';
import { selfSigned } from '#rig/self-signed';

const route = (keys) => `routes: [{ path: /**, ${keys} }]`;

t.test('a forwarding key that cannot work is refused with its place and remedy', async (t) => {
  const files = { ...selfSigned('gate'), other: selfSigned('other').key };
  for (const [text, message] of [
    ['upstream: { url: "https://app", cert: cert }', /`cert` and `key` go together/],
    ['upstream: { url: "https://app", cert: cert, key: other }', /does not belong to the certificate/],
    ['upstream: { url: "https://app", cert: cert, key: cert }', /not a private key/],
    ['upstream: { url: "http://app", cert: cert, key: key }', /`cert` is for an https upstream/],
    ['upstream: { url: "http://app", min_tls: 1.0 }', /`min_tls` is for an https upstream/],
    ['upstream: { url: "https://app", min_tls: 1.4 }', /"1.4" is unknown/],
    ['upstream: { url: "https://app", server_name: "app:443" }', /with no port/],
    ...['h2c', 'H2C-14', 'h2', 'HTTP/2.0', 'TLS/1.2'].map((name) => [
      route(`upgrades: ${name}`),
      /with no rule applied/,
    ]),
    [route('upgrades: "*"'), /not a protocol/],
    [route('remove_request_headers: Host'), /needs a Host/],
    [route('remove_request_headers: "X-*"'), /only names/],
    [route('remove_request_headers: [Transfer_Encoding]'), /frames the body/],
    [route('remove_response_headers: [Content-Length]'), /frames the body/],
    [route('remove_response_headers: ["a b"]'), /not a header name/],
    [route('preflight: true, remove_request_headers: Origin'), /remove `preflight`/],
  ]) {
    const problems = await problemsOf(() => load(t, text, files));
    t.equal(problems.length, 1, text);
    t.match(problems[0], /^htgate.yaml:1:\d+: /);
    t.match(problems[0], message);
  }
});

t.test('check warns of a min_tls below 1.2', async (t) => {
  const warningsAt = (version) =>
    findSettingWarnings(parse(`upstream: { url: "https://app", min_tls: ${version} }`));
  for (const version of ['1.0', '1.1']) t.match(warningsAt(version), [{ message: `may use TLS ${version}` }]);
  for (const version of ['1.2', '1.3']) t.strictSame(warningsAt(version), []);
});
