import dns from 'node:dns';
import t from 'tap';
import { startGateway } from '#rig/gateway';

t.test('directories and a Redis whose name server hangs take one lookup thread between them', async (t) => {
  const realTimeout = setTimeout;
  t.capture(globalThis, 'setTimeout', (run, ms, ...rest) =>
    realTimeout(run, ms >= 2000 && ms <= 3500 ? 50 : ms, ...rest),
  );
  const realLookup = dns.lookup;
  const lookups = t.capture(
    dns,
    'lookup',
    (name, ...rest) => name === 'hung.test' || realLookup(name, ...rest),
  );
  const password_query = 'SELECT hash, name FROM users WHERE name = ?';
  const realms = {
    ldap: { ldap: { url: 'ldaps://hung.test', base: 'dc=a' } },
    mysql: { sql: { url: 'mysql://hung.test/db', password_query } },
    postgres: { sql: { url: 'postgres://hung.test/db', password_query } },
  };
  const routes = Object.keys(realms).map((realm) => ({ path: `/${realm}`, realm, require: 'valid-user' }));
  const { send } = await startGateway(t, {
    config: { realms, routes, throttle: { redis: 'redis://hung.test' } },
  });
  for (const { path } of routes) t.equal((await send(path, { login: 'lena:pw' })).status, 503, path);
  t.equal(lookups().filter(({ args }) => args[0] === 'hung.test').length, 1);
});
