import { setTimeout as pause } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import t from 'tap';
import { Connection } from '#dist/accounts/directories/ldap/connection';
import { makeClock } from '#rig/clock';
import { freePort } from '#rig/daemon';
import { startGateway } from '#rig/gateway';
import {
  ber,
  BIND,
  DONE,
  EXTENDED,
  message,
  REFERENCE,
  result,
  startServer,
  startStandIn,
} from '#rig/ldap-stand-in';
import { scriptsLoaded } from '#rig/loading';
import { selfSigned } from '#rig/self-signed';
import { cookieOf } from '#rig/streams';
import { until } from '#rig/until';

// A real server is in test/interop/ldap.test.js. These misbehave in ways that it does not.
/** The response to a short request, whose fifth byte is its id. */
const responseTo = (request, kind, code) => message(request[4], result(kind, code));

function startSite(t, ldap) {
  const keys = { base: 'dc=example', bind_dn: 'cn=gate', bind_password: 'hunter2', ...ldap };
  return startGateway(t, { config: { realms: { staff: { ldap: keys } } } });
}

t.test('a server that is down, hangs up, is mute or is no LDAP server gives 503', async (t) => {
  const realTimeout = setTimeout;
  t.capture(globalThis, 'setTimeout', (run, ms, ...rest) => realTimeout(run, ms === 3000 ? 50 : ms, ...rest));
  const faults = [
    (socket) => socket.end(),
    (socket) => socket.resume(),
    (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n'),
    (socket) => socket.write(Buffer.from('3003020102308400000000308000', 'hex')),
  ];
  const servers = await Promise.all(faults.map((serve) => startServer(t, serve)));
  for (const { url } of [{ url: `ldap://127.0.0.1:${await freePort()}` }, ...servers]) {
    const { send, logs } = await startSite(t, { url });
    t.equal((await send('/', { login: 'lena:lena-pw' })).status, 503);
    t.match(JSON.stringify(logs), `${url}: the LDAP server`);
    t.notMatch(JSON.stringify(logs), /hunter2|lena-pw/);
  }
});

t.test('nothing more is sent to a server that refuses StartTLS', async (t) => {
  let received = '';
  const { url } = await startServer(t, (socket) =>
    socket.on('data', (request) => {
      received += request;
      socket.write(responseTo(request, EXTENDED, 2));
    }),
  );
  const { send, logs } = await startSite(t, { url, start_tls: true });
  t.equal((await send('/', { login: 'lena:lena-pw' })).status, 503);
  t.match(JSON.stringify(logs), /refused StartTLS/);
  t.notMatch(received, /cn=gate|hunter2|lena/);
});

t.test('the answer to StartTLS may come in pieces, with the long lengths of Active Directory', async (t) => {
  const pair = selfSigned('127.0.0.1');
  const answer = Buffer.from('3084000000100201017884000000070a010004000400', 'hex');
  const { url } = await startServer(t, (socket) =>
    socket.setNoDelay().once('data', async () => {
      for (const byte of answer) await pause(1).then(() => socket.write(Buffer.of(byte)));
      new TLSSocket(socket, { isServer: true, ...pair }).on('error', () => undefined);
    }),
  );
  const connection = await Connection.open(url, { startTls: true, ca: pair.cert });
  t.ok(connection.isOpen);
  connection.close();
});

t.test('a connection that has closed does not connect again', async (t) => {
  const { url, sockets } = await startServer(t, (socket) =>
    socket.once('data', (request) => socket.end(responseTo(request, BIND, 0))),
  );
  const connection = await Connection.open(url, {});
  await connection.bind('cn=gate', 'hunter2');
  await until('it is closed', () => !connection.isOpen && sockets[0].destroyed);
  await t.rejects(connection.search({ base: 'dc=example' }));
  await t.rejects(connection.bind('cn=gate', 'hunter2'));
  t.equal(sockets.length, 1);
});

async function startDirectory(t, ldap) {
  const [server, clock] = [await startStandIn(t), makeClock()];
  const config = {
    realms: { staff: { ldap: { ...server.ldap, ...ldap }, session: true } },
    throttle: { failures: 2 },
  };
  const site = await startGateway(t, { clock, config });
  return { ...site, server, clock, statusOf: async (options) => (await site.send('/', options)).status };
}

t.test("a locked account's 53 and lldap's 64 are wrong guesses, and no outage", async (t) => {
  const { server, statusOf, logs } = await startDirectory(t);
  server.bind = ({ id, dn }) => message(id, result(BIND, dn.startsWith('uid=lena') ? 53 : 64));
  for (const name of ['lena', 'nobody']) {
    const statuses = [];
    for (const guess of [1, 2, 3]) statuses.push(await statusOf({ login: `${name}:${guess}` }));
    t.strictSame(statuses, [401, 401, 429], name);
  }
  t.notMatch(JSON.stringify(logs), /LDAP server/);
});

t.test('a new password, a lock or an expiry in 389-ds or FreeIPA ends a session', async (t) => {
  const { server, clock, statusOf, ...site } = await startDirectory(t);
  for (const [name, before, after, status] of [
    ['krbLastPwdChange', '20250101000000Z', '20250101000001Z', 401],
    ['pwdUpdateTime', '20250101000000Z', '20250101000001Z', 401],
    ['pwdUpdateTime', [], '20250101000000Z', 401],
    ['nsAccountLock', 'FALSE', 'TRUE', 401],
    ['krbPrincipalExpiration', '29990101000000Z', '20200101000000Z', 401],
    ['krbPrincipalExpiration', '29990101000000Z', 'soon', 503],
  ]) {
    server.attributes = { [name]: before };
    clock.pass(5000);
    const headers = await cookieOf(site, 'lena:right');
    t.equal(await statusOf({ headers }), 200);
    server.attributes = { [name]: after };
    clock.pass(5000);
    t.equal(await statusOf({ headers }), status, name);
  }
});

t.test('`referrals: ignore` takes a referral for no entry', async (t) => {
  const url = ber(4, 'ldap://eu.example/DC=eu,DC=example');
  for (const [referrals, status] of Object.entries({ fail: 503, ignore: 401 })) {
    const { server, statusOf } = await startDirectory(t, { referrals });
    const { search } = server;
    server.search = (request) => Buffer.concat([message(request.id, ber(REFERENCE, url)), search(request)]);
    t.strictSame(
      [await statusOf({ login: 'lena:right' }), await statusOf({ login: 'nobody:pw' })],
      [200, status],
    );
    server.search = ({ id }) => message(id, result(DONE, 10, ber(0xa3, url)));
    t.equal(await statusOf({ login: 'bob:right' }), status);
  }
});

t.test('an answer is remembered for 5 s of elapsed time, whatever the date does', async (t) => {
  const { server, clock, statusOf } = await startDirectory(t);
  await statusOf({ login: 'lena:right' });
  server.search = ({ id }) => message(id, result(DONE, 0));
  clock.jump(6000);
  t.equal(await statusOf({ login: 'lena:right' }), 200);
  clock.pass(5000);
  clock.jump(-10_000);
  t.equal(await statusOf({ login: 'lena:right' }), 401);
});

t.test('a malformed filter stops the start', async (t) => {
  const url = `ldap://127.0.0.1:${await freePort()}`;
  await t.rejects(startSite(t, { url, group_filter: '(&(member={dn})' }), {
    code: 'bad-config',
    message: /ldap.group_filter: this is not an LDAP filter/,
  });
});

t.test('only a config with `ldap` loads its code and ldapts', async (t) => {
  const ldap = { url: `ldap://127.0.0.1:${await freePort()}`, base: 'dc=example' };
  t.match(await scriptsLoaded(t, { realms: { staff: { ldap } } }), /ldapts/);
  t.notMatch(await scriptsLoaded(t, {}), /ldapts|directories.(?:ldap|cached)/);
});
