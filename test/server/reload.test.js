import { once } from 'node:events';
import { mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import t from 'tap';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { htpasswdOf, startQuickGateway } from '#rig/gateway';
import { selfSigned } from '#rig/self-signed';
import { until } from '#rig/until';
import { startUpstream } from '#rig/upstream';

t.jobs = 4;

const only = (users) => ({ routes: [{ path: '/**', require: { users } }] });
const write = (gateway, name, text) => writeFinished(join(gateway.folder, name), text);
const gets = (gateway, who, status) =>
  until(`${who.login} gets ${status}`, async () => (await gateway.send('/', who)).status === status);
const logged = (gateway, pattern) =>
  until(`the log has ${pattern}`, () => gateway.logs.find(({ msg }) => pattern.test(msg)));

t.test('a config written in place, renamed over or swapped by symlink goes live by itself', async (t) => {
  const gateway = await startQuickGateway(t, { config: only('alice') });
  const at = (name) => join(gateway.folder, name);
  write(gateway, 'htgate.yaml', gateway.textOf(only('bob')));
  await gets(gateway, BOB, 200);

  write(gateway, 'new', gateway.textOf(only('alice')));
  renameSync(at('new'), at('htgate.yaml'));
  await gets(gateway, BOB, 403);

  for (const name of ['bob', 'alice']) {
    mkdirSync(at(name));
    write(gateway, `${name}/htgate.yaml`, gateway.textOf(only(name)));
    symlinkSync(`${name}/htgate.yaml`, at('link'));
    renameSync(at('link'), at('htgate.yaml'));
    await gets(gateway, BOB, name === 'bob' ? 200 : 403);
  }
  await expectStatuses(t, gateway, [
    ['/', ALICE, 200],
    ['/', BOB, 403],
  ]);
});

t.test('a changed password and a removed user hold by themselves, despite the cache', async (t) => {
  const gateway = await startQuickGateway(t);
  await expectStatuses(t, gateway, [
    ['/', ALICE, 200],
    ['/', BOB, 200],
  ]);
  write(gateway, 'staff.htpasswd', htpasswdOf({ alice: 'new' }));
  await gets(gateway, BOB, 401);
  await expectStatuses(t, gateway, [
    ['/', ALICE, 401],
    ['/', { login: 'alice:new' }, 200],
  ]);
});

t.test(
  'a config that is broken, fails its tests or moves the listener is logged, and the old one stays',
  async (t) => {
    const gateway = await startQuickGateway(t, { config: only('alice') });
    const open = { routes: [{ path: '/**', require: 'public' }] };
    const cases = [
      [{ ...open, rutes: [] }, /htgate\.yaml:\d+:\d+: .*rutes/],
      [{ ...open, tests: [{ request: 'GET /', expect: 401 }] }, /htgate\.yaml:\d+.*401/],
      [{ ...open, listen: '127.0.0.2:0' }, /listen cannot change/],
    ];
    for (const [config, message] of cases) {
      write(gateway, 'htgate.yaml', gateway.textOf(config));
      t.equal(await gateway.server.reload(), false);
      t.match(await logged(gateway, message), { level: 'error' });
      await expectStatuses(t, gateway, [
        ['/', BOB, 403],
        ['/', ALICE, 200],
      ]);
    }
  },
);

t.test('a config that names a missing file goes live when the file appears', async (t) => {
  const gateway = await startQuickGateway(t);
  write(gateway, 'htgate.yaml', gateway.textOf({ realms: { staff: { htpasswd: 'later' } } }));
  await logged(gateway, /not reloaded/);
  write(gateway, 'later', htpasswdOf({ carol: 'pw' }));
  await gets(gateway, { login: 'carol:pw' }, 200);
  await expectStatuses(t, gateway, [['/', ALICE, 401]]);
});

t.test('a user file that stays missing makes its realm answer 503, until it is back', async (t) => {
  const time = { now: 0 };
  const gateway = await startQuickGateway(t, { clock: () => (time.now += 100) });
  await expectStatuses(t, gateway, [['/', ALICE, 200]]);
  rmSync(join(gateway.folder, 'staff.htpasswd'));
  await gets(gateway, ALICE, 503);
  await expectStatuses(t, gateway, [
    ['/', ALICE, 503],
    ['/', {}, 503],
  ]);
  write(gateway, 'staff.htpasswd', htpasswdOf({ alice: 'alice-pw' }));
  await gets(gateway, ALICE, 200);
});

t.test('100 reloads under load lose no request and admit no wrong user', async (t) => {
  const gateway = await startQuickGateway(t, { config: only('alice') });
  const outcomes = new Set();
  let reloading = true;
  const load = async (who) => {
    while (reloading) outcomes.add(`${who.login} ${(await gateway.send('/', who)).status}`);
  };
  const clients = [ALICE, ALICE, BOB, { login: 'alice:wrong' }].map(load);
  for (let round = 0; round < 100; round++) {
    const upstream = { url: gateway.upstream.url, timeout: `${round + 60}s` };
    const realms = { staff: { htpasswd: 'staff.htpasswd', default_groups: `round${round}` } };
    write(gateway, 'htgate.yaml', gateway.textOf({ ...only('alice'), upstream, realms }));
    t.ok(await gateway.server.reload());
  }
  reloading = false;
  await Promise.all(clients);
  t.same([...outcomes].sort(), ['alice:alice-pw 200', 'alice:wrong 401', 'bob:bob-pw 403']);
  t.ok(gateway.upstream.seen.every(({ headers }) => headers['x-forwarded-user'] === 'alice'));
});

t.test('a request that waits through a reload is judged by the new config', async (t) => {
  const service = await startUpstream(t, () => undefined);
  const gateway = await startQuickGateway(t, {
    config: { routes: [{ path: '/**', require: { ask: service.url } }] },
  });
  const pending = gateway.send('/', BOB);
  const [, answer] = await once(service.server, 'request');
  write(gateway, 'htgate.yaml', gateway.textOf(only('alice')));
  await gateway.server.reload();
  answer.end();
  t.equal((await pending).status, 403);
  t.same(gateway.upstream.seen, []);
});

t.test('a new certificate holds for new connections, but TLS cannot be turned off', async (t) => {
  const [old, next] = ['old.example', 'new.example'].map((name) => selfSigned(name));
  const gateway = await startQuickGateway(t, {
    config: { tls: { cert: 'cert.pem', key: 'key.pem' } },
    files: { 'cert.pem': old.cert, 'key.pem': old.key },
  });
  write(gateway, 'cert.pem', next.cert);
  write(gateway, 'key.pem', next.key);
  t.ok(await gateway.server.reload());
  write(gateway, 'htgate.yaml', gateway.textOf({}));
  t.notOk(await gateway.server.reload());

  const { port } = new URL(gateway.url);
  const socket = connectTls({ port, host: '127.0.0.1', ca: next.cert, servername: 'new.example' });
  await t.resolves(once(socket, 'secureConnect'));
  socket.destroy();
});
