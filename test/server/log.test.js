import t from 'tap';
import { createLog } from '#dist/server/log';
import { basic, sendRaw } from '#rig/client';
import { ALICE, BOB } from '#rig/expect';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { until } from '#rig/until';

const requestsIn = (gateway) => gateway.logs.filter(({ msg }) => msg === 'request');
const logOf = (gateway, count) =>
  until('all are logged', () => requestsIn(gateway).length === count && requestsIn(gateway));

t.test('the access log tells each kind of 401 from the others, and from the app’s', async (t) => {
  const gateway = await startGateway(t, {
    config: { routes: [{ path: '/admin', require: { groups: 'admins' } }, { path: '/**' }] },
    app: (_request, response) => response.writeHead(401).end(),
  });
  const cases = [
    ['/', {}, { decision: 'refuse', reason: 'no-credentials', status: 401, user: undefined }],
    ['/', { login: 'alice:x' }, { decision: 'refuse', reason: 'wrong-password', status: 401, user: 'alice' }],
    ['/', { login: 'alice:x' }, { decision: 'refuse', reason: 'repeated-password', status: 401 }],
    [
      '/',
      { login: 'nobody:x' },
      { decision: 'refuse', reason: 'unknown-user', status: 401, user: undefined },
    ],
    ['/', ALICE, { decision: 'allow', reason: 'password', status: 401, user: 'alice', route: '/**' }],
    ['/admin', BOB, { decision: 'refuse', reason: 'requirement', status: 403, user: 'bob', route: '/admin' }],
    ['/a/../b', {}, { decision: 'refuse', reason: 'dot-segment', status: 400, path: '/a/../b' }],
  ];
  for (const [target, options] of cases) await gateway.send(target, options);
  const entries = await logOf(gateway, cases.length);
  cases.forEach(([, , expected], index) =>
    t.has(entries[index], { client: '127.0.0.1', method: 'GET', ...expected }),
  );
  t.type(entries[0].ms, 'number');
  t.equal(gateway.upstream.seen.length, 1);
});

t.test('no password, hash, cookie or query is logged', async (t) => {
  const config = {
    log: { level: 'debug' },
    realms: { staff: { htpasswd: 'staff.htpasswd', session: true } },
  };
  const gateway = await startGateway(t, { config });
  const { headers } = await gateway.send('/a;jsessionid=SECRET/b?token=SECRET', {
    ...ALICE,
    headers: { cookie: 'a=SECRET' },
  });
  const cookie = headers['set-cookie'][0].split(';')[0];
  await gateway.send('/../?SECRET', { headers: { cookie } });
  await gateway.send('/', { login: 'SECRET-typed-as-a-name:SECRET' });
  await sendRaw(
    gateway.url,
    'GET http://alice:SECRET@a/#SECRET HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n',
  );
  await logOf(gateway, 4);
  const hash = htpasswdOf({ alice: 'alice-pw' }).trim().split('}')[1];
  for (const secret of ['SECRET', 'alice-pw', basic(ALICE.login).slice(6), hash, cookie.slice(-20)]) {
    t.notOk(JSON.stringify(gateway.logs).includes(secret), secret);
  }
});

t.test('a failed upstream is logged as an error, with its cause', async (t) => {
  const gateway = await startGateway(t, { app: (request) => request.socket.destroy() });
  await gateway.send('/', ALICE);
  t.match(await logOf(gateway, 1), [
    { decision: 'error', reason: 'upstream-failed', status: 502, cause: /./ },
  ]);
});

t.test('`access: false` leaves requests out of the log', async (t) => {
  const gateway = await startGateway(t, { config: { log: { access: false } } });
  await gateway.send('/', ALICE);
  await gateway.server.close();
  t.same(requestsIn(gateway), []);
  t.match(gateway.logs[0].msg, /^listening on http:\/\/127\.0\.0\.1:\d+$/);
});

t.test('a name with line breaks or terminal codes stays on its line, in either format', async (t) => {
  for (const format of ['json', 'pretty']) {
    let output = '';
    const log = await createLog({ level: 'info', format }, { write: (text) => (output += text) });
    log.logger.info(
      {
        client: '::1',
        user: 'a"\n\x1b[2J<b>',
        method: 'GET',
        path: '/',
        status: 200,
        decision: 'allow',
      },
      'request',
    );
    log.logger.warn('realm "x\ny"');
    t.equal(output.split('\n').length, 3, format);
    t.notOk(output.includes('\x1b[2J'), format);
  }
});

t.test('a fault inside a login is logged, gets the page for 500, and forwards nothing', async (t) => {
  let clock = Date.now;
  const options = {
    config: { pages: { 500: 'sorry.html' } },
    files: { 'sorry.html': 'Sorry' },
    clock: () => clock(),
  };
  const gateway = await startGateway(t, options);
  clock = undefined;
  t.has(await gateway.send('/', { ...ALICE, headers: { accept: 'text/html' } }), {
    status: 500,
    text: 'Sorry',
  });
  t.match(await logOf(gateway, 1), [{ reason: 'internal-error' }]);
  t.match(
    gateway.logs.find(({ level }) => level === 'error'),
    { err: { type: 'TypeError' } },
  );
  t.same(gateway.upstream.seen, []);
});

t.test('a fault beside a remembered password gets the same log line', async (t) => {
  let clock = Date.now;
  const gateway = await startGateway(t, { clock: () => clock() });
  await gateway.send('/', ALICE);
  clock = undefined;
  t.equal((await gateway.send('/', ALICE)).status, 500);
  t.match(await logOf(gateway, 2), [{ reason: 'password' }, { reason: 'internal-error' }]);
});

t.test('a readable line begins with the date and time', async (t) => {
  let output = '';
  const log = await createLog({ level: 'info', format: 'pretty' }, { write: (text) => (output += text) });
  log.logger.info('ready');
  t.match(output, /^\[\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\] INFO: ready\n$/);
});

t.test('a 429 names a user who exists, in the log alone', async (t) => {
  const gateway = await startGateway(t, { config: { throttle: { failures: 1 } } });
  const block = async (name) => {
    await gateway.send('/', { login: `${name}:first` });
    const { status, text, headers } = await gateway.send(`/${name}`, { login: `${name}:second` });
    const { user } = await until('it is logged', () => gateway.logs.find(({ path }) => path === `/${name}`));
    return { user, reply: [status, text.replace(/\d+/g, ''), Object.keys(headers)] };
  };
  const [known, unknown] = await Promise.all([block('alice'), block('my-password')]);
  t.strictSame([known.user, unknown.user, known.reply[0]], ['alice', undefined, 429]);
  t.strictSame(known.reply, unknown.reply);
});
