import t from 'tap';
import { limitWait } from '#dist/accounts/directories/wait-limit';
import { startGateway } from '#rig/gateway';
import { startStandIn } from '#rig/ldap-stand-in';
import { until } from '#rig/until';

/** Holds back the timers of a second or more, which then run only by `pass`. */
function holdLongTimers(t) {
  const [set, clear] = [setTimeout, clearTimeout];
  const held = new Map();
  let now = 0;
  t.capture(globalThis, 'clearTimeout', (timer) => (held.delete(timer), clear(timer)));
  t.capture(globalThis, 'setTimeout', (run, delay, ...rest) => {
    if (!(delay >= 1000)) return set(run, delay, ...rest);
    const timer = set(() => undefined, 0);
    held.set(timer, { at: now + delay, run: () => run(...rest) });
    return timer;
  });
  return {
    count: (delay) => [...held.values()].filter(({ at }) => at === now + delay).length,
    async pass(milliseconds) {
      for (const end = now + milliseconds; now < end; await new Promise(setImmediate)) {
        now += 500;
        for (const [timer, { at, run }] of held) if (at <= now && held.delete(timer)) run();
      }
    },
  };
}

t.test('60 logins whose binds get no answer end in about 10 s, and hold up no other realm', async (t) => {
  const server = await startStandIn(t);
  const config = {
    realms: { staff: { ldap: server.ldap }, local: { command: ['/bin/true'] } },
    routes: [
      { path: '/local', realm: 'local', require: 'valid-user' },
      { path: '/**', realm: 'staff', require: 'valid-user' },
    ],
    trusted_proxies: '127.0.0.1',
  };
  const { send } = await startGateway(t, { config });
  const { bind } = server;
  const timers = holdLongTimers(t);
  for (const clients of [1, 60]) {
    Object.assign(server, { bind: () => undefined, binds: [] });
    const logins = Array.from({ length: 60 }, (_, number) =>
      send('/', {
        login: `user${number}:${clients}`,
        headers: { 'x-forwarded-for': `192.0.2.${number % clients}` },
      }),
    );
    await until('all wait', () => server.binds.length === 8 && timers.count(9000) >= 60);
    t.equal((await send('/local', { login: `alice:${clients}` })).status, 200);
    await timers.pass(10_500);
    t.strictSame(new Set((await Promise.all(logins)).map(({ status }) => status)), new Set([503]));
    server.bind = bind;
    t.equal((await send('/', { login: `lena${clients}:right` })).status, 200);
    t.equal(server.binds.length, 9, 'those that gave up are not sent late');
  }
});

t.test('the limit is put off while the wait is excused', async (t) => {
  const timers = holdLongTimers(t);
  const state = { excused: true };
  const never = (isLate) => ((state.isLate = isLate), new Promise(() => undefined));
  void limitWait(never, () => state.excused).then((result) => (state.result = result));
  await timers.pass(30_000);
  t.strictSame([state.isLate(), state.result], [false, undefined]);
  state.excused = false;
  await timers.pass(3000);
  t.strictSame([state.isLate(), state.result], [true, { kind: 'unavailable' }]);
});
