import t from 'tap';
import { isSameOrigin, pagesPathOf, readContext } from '#dist/gate/context';
import { foreignOrigin } from '#dist/gate/foreign-origin';
import { parse } from '#rig/config';
import { digestClient, startDigestSite } from '#rig/digest';

const [FRONT, STRANGER] = ['10.0.0.1', '192.0.2.1'];
const config = parse(`trusted_proxies: ${FRONT}\npages_path: /auth`);

function contextOf(headers, remoteAddress = FRONT) {
  const all = { host: 'a.test', ...headers };
  const rawHeaders = Object.entries(all).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => [name, value]),
  );
  const request = {
    method: 'GET',
    target: '/x',
    rawHeaders,
    socket: { remoteAddress },
    header: (name) => all[name],
  };
  return readContext({ config }, request);
}

t.test('a prefix counts only from a trusted front, and only if it is a plain path', async (t) => {
  const pagesUnder = (prefix, peer) => pagesPathOf(contextOf({ 'x-forwarded-prefix': prefix }, peer));
  for (const prefix of ['/tool', '/user/a@b.test', '/caf%C3%A9', '/.a/..b'])
    t.same([pagesUnder(prefix), pagesUnder(`${prefix}/`)], [`${prefix}/auth`, `${prefix}/auth`]);
  t.equal(pagesUnder('/tool', STRANGER), '/auth');
  for (const prefix of [
    ...['', '/', '//', '//b.test', '/\\b.test', '/\t/b.test', 'https://b.test', 'tool', '@b.test', '/a//'],
    ...['/.', '/..', '/a/%2E%2e', '/.//b.test', '/a?b', '/a#b', '/a;b', '/a"b', '/a b', '/%', '/é', '/a,/b'],
    ['/a', '/b'],
    `/${'a'.repeat(256)}`,
  ])
    t.equal(pagesUnder(prefix), '/auth', JSON.stringify(prefix));
});

t.test("a trusted front's port fills in a missing one, and changes nothing else of the origin", async (t) => {
  for (const [isSame, origin, port, more, peer] of [
    [true, 'https://a.test:8443', '8443'],
    [true, 'https://a.test:8443', '8443, 80'],
    [true, 'https://[::1]:8443', '8443', { host: '[::1]' }],
    [true, 'https://b.test:8443', '8443', { 'x-forwarded-host': 'b.test' }],
    [true, 'https://a.test', '8080'],
    [false, 'https://a.test:8443', '8443', {}, STRANGER],
    [false, 'https://a.test:8443', '8443', { host: 'a.test:9000' }],
    [false, 'http://a.test:8443', '8443', { 'x-forwarded-proto': 'https' }],
    [false, 'https://a.test:9000', '8443'],
    [false, 'https://b.test:8443', '8443'],
    [false, 'https://b.test', '1@b.test'],
    [false, 'https://a.test:8443', '8443/'],
    [false, 'https://a.test:8443', '73979'],
  ]) {
    const headers = { origin, 'x-forwarded-port': port, ...more };
    t.equal(isSameOrigin(contextOf(headers, peer)), isSame, JSON.stringify(headers));
  }
});

t.test('the cause of foreign-origin says what was compared and what to do, with no secret', async (t) => {
  const origin = 'http://a.test:81';
  for (const [headers, cause, peer] of [
    [{ origin }, /^Origin is http:..a.test:81, but the request is for http:..a.test\. .* X-Forwarded-Port$/],
    [{ origin }, /X-Forwarded-Port and be listed in trusted_proxies$/, STRANGER],
    [{ origin, 'x-forwarded-port': '82' }, /is for http:..a.test or http:..a.test:82\./],
    [{ origin, host: '127.0.0.1:8080' }, /X-Forwarded-Host$/],
    [{ origin, 'x-forwarded-proto': 'https' }, /open it by https$/],
    [{ origin: 'http://me:secret@b.test/secret?secret' }, /^Origin is http:..b.test, but/],
    [{ origin: 'null' }, /missing or names no site/],
    [{}, /missing or names no site/],
    [{ origin, 'sec-fetch-site': 'same-site' }, /^Sec-Fetch-Site is same-site/],
  ])
    t.match(foreignOrigin(contextOf(headers, peer)), { status: 403, reason: 'foreign-origin', cause });
});

t.test('a Digest header may name the path with the prefix that a trusted front cut off', async (t) => {
  const site = await startDigestSite(t, { config: { trusted_proxies: '127.0.0.1' } });
  const signed = await digestClient(site);
  const headers = { 'x-forwarded-prefix': '/tool' };
  for (const [status, target, uri, from] of [
    [200, '/a?b', '/tool/a?b'],
    [200, '/a?b', '/a?b'],
    [200, '/', '/tool'],
    [401, '/a?b', '/tool/a?c'],
    [401, '/a', '/tool'],
    [401, '/a', '/other/a'],
    [401, '/a', '/tool/a', '127.0.0.2'],
  ])
    t.equal((await site.send(target, signed({ uri, headers, from }))).status, status, `${uri} at ${target}`);
});
