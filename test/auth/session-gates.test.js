import { join } from 'node:path';
import t from 'tap';
import { writeFinished } from '#rig/folder';
import { htpasswdOf } from '#rig/gateway';
import { FILES, startSite } from '#rig/site';

const SECRET = 'a secret that is long enough to sign cookies with';
const keysOf = (secret) => ({ realms: { main: { ...FILES, session: { login: 'form', secret } } } });

/** A client with one jar of cookies for all ports, as a browser has. */
function makeBrowser() {
  const jar = new Map();
  const options = () => ({ headers: { cookie: [...jar].map((pair) => pair.join('=')).join('; ') } });
  function keep({ headers }) {
    for (const [, name, value] of (headers['set-cookie'] ?? []).map((cookie) =>
      /^(.*?)=(.*?);/.exec(cookie),
    )) {
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
  }
  return {
    names: () => [...jar.keys()],
    logIn: async (gate, username) =>
      keep(await gate.post('/.htgate/login', { username, password: `${username}-pw` }, options())),
    logOut: async (gate) => keep(await gate.post('/.htgate/logout', {}, options())),
    statuses: (gates) => Promise.all(gates.map(async (gate) => (await gate.send('/', options())).status)),
  };
}

for (const secret of [undefined, SECRET]) {
  t.test(
    `gates on one host name with ${secret ? 'one secret' : 'their own secrets'} keep their logins apart`,
    async (t) => {
      const users = ['ann', 'ben', 'cy'];
      const filesOf = (name) => ({ 'staff.htpasswd': htpasswdOf({ [name]: `${name}-pw` }) });
      const gates = await Promise.all(
        users.map((name) => startSite(t, { config: keysOf(secret), files: filesOf(name) })),
      );
      const browser = makeBrowser();
      for (const [at, gate] of gates.entries()) await browser.logIn(gate, users[at]);
      t.match(browser.names(), [/^htgate\.main$/, /^htgate\.main~[\da-f]{4}$/, /^htgate\.main~[\da-f]{4}$/]);
      for (const [at, gate] of gates.entries()) {
        await browser.logOut(gate);
        await browser.logOut(gate);
        t.same(
          await browser.statuses(gates),
          gates.map((other) => (other === gate ? 401 : 200)),
        );
        t.equal(browser.names().length, 2);
        await browser.logIn(gate, users[at]);
        t.same(await browser.statuses(gates), [200, 200, 200]);
      }
    },
  );
}

t.test('gates with the same secret and users share a login, and a logout at either removes it', async (t) => {
  const gates = [
    await startSite(t, { config: keysOf(SECRET) }),
    await startSite(t, { config: keysOf(SECRET) }),
  ];
  const browser = makeBrowser();
  await browser.logIn(gates[0], 'alice');
  t.same(await browser.statuses(gates), [200, 200]);
  await browser.logOut(gates[1]);
  t.same(browser.names(), []);
});

t.test(
  'a lone gate keeps its cookie’s name, also beside a cookie of its own that it cannot read',
  async (t) => {
    const gate = await startSite(t, { config: keysOf() });
    const browser = makeBrowser();
    await browser.logIn(gate, 'alice');
    writeFinished(join(gate.folder, 'htgate.yaml'), gate.textOf(keysOf(SECRET)));
    await gate.server.reload();
    t.same(await browser.statuses([gate]), [401]);
    await browser.logIn(gate, 'alice');
    t.same([browser.names(), await browser.statuses([gate])], [['htgate.main'], [200]]);
  },
);

t.test('cookies that are planted before the real one do not hide it from a logout', async (t) => {
  const gate = await startSite(t, { config: keysOf() });
  const session = await gate.logIn('alice');
  const cookie = 'htgate.main=planted; '.repeat(20) + session.headers.cookie;
  const { headers } = await gate.post('/.htgate/logout', {}, { headers: { cookie } });
  t.match(headers['set-cookie'], [/^htgate\.main=;/]);
  t.equal((await gate.send('/', session)).status, 401);
});
