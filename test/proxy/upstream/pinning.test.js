import { Agent } from 'node:http';
import t from 'tap';
import { startGateway } from '#rig/gateway';
import { ntlmApp, ntlmMessage } from '#rig/ntlm-app';
import { until } from '#rig/until';
import { connectionsOf, dial, noConnectionsTo, requestHead } from '#rig/wire';

const realms = { staff: { htpasswd: 'staff.htpasswd', session: true } };
const routes = [{ path: '/public', require: 'public' }, { path: '/**' }];

async function start(t, config, app = ntlmApp) {
  const gateway = await startGateway(t, { config: { realms, routes, ...config }, app });
  gateway.upstream.server.keepAliveTimeout = 600_000;
  const cookieOf = async (name) =>
    (await gateway.send('/', { login: `${name}:${name}-pw` })).headers['set-cookie'][0].split(';')[0];
  /** One client connection. `get` gives the app's page, or the status. */
  const connect = () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    t.teardown(() => agent.destroy());
    const get = async (path, headers) => {
      const { status, text } = await gateway.send(path, { agent, headers });
      return status === 200 ? text : status;
    };
    const logIn = async (path, headers, name, scheme) => {
      await get(path, { ...headers, authorization: ntlmMessage(undefined, scheme) });
      return get(path, { ...headers, authorization: ntlmMessage(name, scheme) });
    };
    return { agent, get, logIn };
  };
  return { ...gateway, cookieOf, connect };
}

for (const scheme of ['NTLM', 'Negotiate', 'ntlm']) {
  t.test(`a login by ${scheme} serves its own client connection alone, and ends with it`, async (t) => {
    const { connect, cookieOf, upstream } = await start(t);
    const [alice, bob] = [{ cookie: await cookieOf('alice') }, { cookie: await cookieOf('bob') }];
    const [own, other] = [connect(), connect()];
    t.equal(await own.logIn('/', alice, 'ALICE', scheme), 'page of ALICE');
    for (const [path, headers] of [['/', bob], ['/public'], ['/', alice]])
      t.equal(await other.get(path, headers), 401);
    t.equal(await own.get('/', alice), 'page of ALICE');
    other.agent.destroy();
    await until('only the login is left', async () => (await connectionsOf(upstream.server)) === 1);
    own.agent.destroy();
    await noConnectionsTo(upstream.server);
  });
}

t.test("on a front proxy's connection, each session keeps its own login", async (t) => {
  const { connect, cookieOf } = await start(t, { trusted_proxies: '127.0.0.1' });
  const from = async (name) => ({ cookie: await cookieOf(name), 'x-forwarded-for': '192.0.2.1' });
  const [alice, bob, aliceElsewhere] = [await from('alice'), await from('bob'), await from('alice')];
  const { get, logIn } = connect();
  t.equal(await logIn('/', alice, 'ALICE'), 'page of ALICE');
  t.strictSame([await get('/', bob), await get('/', aliceElsewhere), await get('/public')], [401, 401, 401]);
  t.equal(await get('/', { ...alice, 'x-forwarded-for': '192.0.2.2' }), 401);
  t.equal(await logIn('/', bob, 'BOB'), 'page of BOB');
  t.strictSame([await get('/', alice), await get('/', bob)], ['page of ALICE', 'page of BOB']);
});

t.test('a login on a public route lasts for the connection of a direct client', async (t) => {
  const { get, logIn } = (await start(t)).connect();
  t.equal(await logIn('/public', {}, 'GUEST'), 'page of GUEST');
  t.equal(await get('/public'), 'page of GUEST');
});

t.test('behind a front, a login without a session serves only the request that completes it', async (t) => {
  for (const [config, headers] of [
    [{ trusted_proxies: '127.0.0.1' }, {}],
    [{}, { 'x-forwarded-for': '192.0.2.1' }],
    [{}, { via: '1.1 front' }],
  ]) {
    const { get } = (await start(t, config)).connect();
    await get('/public', { ...headers, authorization: ntlmMessage() });
    t.equal(await get('/public', headers), 401, 'a stranger comes in between');
    t.equal(await get('/public', { ...headers, authorization: ntlmMessage('GUEST') }), 'page of GUEST');
    t.equal(await get('/public', headers), 401);
    t.equal(await get('/public', { ...headers, authorization: 'NTLM AAAA' }), 401);
  }
});

t.test('a connection is pinned by a challenge alone, or by a login that needed none', async (t) => {
  for (const [sent, answered] of [
    [{}, { 'WWW-Authenticate': 'Basic realm="a", Negotiate' }],
    [{ authorization: 'Negotiate YIIB' }, {}],
  ]) {
    const app = ({ socket }, response) => response.writeHead(200, answered).end(String(socket.remotePort));
    const { connect } = await start(t, {}, app);
    const [own, other] = [connect(), connect()];
    const port = await own.get('/public', sent);
    t.not(await other.get('/public'), port);
    t.equal(await own.get('/public'), port);
  }
});

t.test(
  'a challenge that comes before the end of an upload does not cost the login its connection',
  async (t) => {
    const { url } = await start(t);
    const post = (name) =>
      requestHead(
        'POST /public',
        `Authorization: ${ntlmMessage(name)}`,
        'Connection: keep-alive',
        'Content-Length: 2',
      );
    const client = dial(t, url, `${post()}a`);
    await client.sees('\r\n\r\nno');
    client.write(`b${post('GUEST')}ab`);
    await t.resolves(client.sees('page of GUEST'));
  },
);

t.test("one client connection cannot hold more than 32 of the app's", async (t) => {
  const { connect, upstream } = await start(t, { trusted_proxies: '127.0.0.1' });
  const { get } = connect();
  for (let host = 1; host <= 40; host++)
    await get('/public', { authorization: ntlmMessage(), 'x-forwarded-for': `192.0.2.${host}` });
  t.ok(await until('the oldest have closed', async () => (await connectionsOf(upstream.server)) === 32));
});
