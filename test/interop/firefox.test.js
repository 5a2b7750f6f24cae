import t from 'tap';
import { CACHING, cacheableApp as app } from '#rig/cacheable-app';
import { urlAt } from '#rig/chromium';
import { startFirefox } from '#rig/firefox';
import { startGateway } from '#rig/gateway';
import { FILES } from '#rig/site';

t.setTimeout(600_000);
const firefox = await startFirefox(t);
const test = (name, body) => t.test(name, { timeout: 120_000 }, body);
const startGate = (t, session) =>
  startGateway(t, { app, config: { realms: { main: { ...FILES, session } } } });

async function logIn(tab, url, name, login) {
  if (login === 'basic') tab.answers.push(`${name}:${name}-pw`);
  await tab.goto(url);
  if (login === 'form') await tab.submit({ username: name, password: `${name}-pw` });
}

async function logOut(tab, url) {
  await tab.goto(`${url}/.htgate/logout`);
  await tab.submit();
}

async function userAt(tab, address) {
  await tab.goto(address);
  return /alice|bob/.exec(await tab.words())?.[0];
}

/** Whose page and JSON the browser gets from each folder. */
async function usersSeen(tab, url) {
  const users = new Set();
  for (const folder of Object.keys(CACHING)) {
    const user = await userAt(tab, `${url}/${folder}/`);
    users.add(user);
    if (user)
      users.add(await tab.evaluate(`fetch('a.json').then(async (answer) => (await answer.json()).user)`));
  }
  return [...users];
}

for (const login of ['form', 'basic']) {
  for (const [place, urlOf] of Object.entries({ 'plain http': urlAt, loopback: (url) => url })) {
    test(`on ${place}: a ${login} login, a logout that holds, and a login as someone else`, async (t) => {
      const gate = await startGate(t, { login });
      const [url, tab] = [urlOf(gate.url), await firefox.openTab(t)];
      await logIn(tab, `${url}/dated/`, 'alice', login);
      t.same(await usersSeen(tab, url), ['alice']);
      await logOut(tab, url);
      t.match(await tab.words(), 'You are logged out');
      t.equal(tab.prompts.length, login === 'basic' ? 1 : 0, 'the logout itself does not prompt');
      await tab.back();
      await tab.back();
      t.equal(
        (await tab.words()) === 'alice',
        place === 'plain http',
        'Back, where Clear-Site-Data is ignored',
      );
      t.same(await usersSeen(tab, url), [undefined]);
      await logIn(tab, `${url}/tagged/`, 'bob', login);
      t.same(await usersSeen(tab, url), ['bob']);
      t.same(
        gate.logs.filter(({ reason }) => reason === 'unknown-user'),
        [],
        'the stand-in is never taken for a guess',
      );
    });
  }
}

test('without sessions, a logout makes Firefox forget a Basic login', async (t) => {
  const { url } = await startGate(t, false);
  const tab = await firefox.openTab(t);
  await logIn(tab, `${url}/deep/page`, 'alice', 'basic');
  await logOut(tab, url);
  t.same([await userAt(tab, `${url}/deep/page`), await userAt(tab, url)], [undefined, undefined]);
});

test('a logout at one host of a domain holds where the password was typed', async (t) => {
  const { url } = await startGate(t, { domain: 'site.test' });
  const [a, b, tab] = [urlAt(url, 'a'), urlAt(url, 'b'), await firefox.openTab(t)];
  await logIn(tab, `${a}/deep/page`, 'alice', 'basic');
  t.equal(await userAt(tab, b), 'alice');
  await logOut(tab, b);
  for (const address of [a, `${a}/deep/page`, b]) t.equal(await userAt(tab, address), undefined, address);
  await logIn(tab, a, 'bob', 'basic');
  t.equal(await userAt(tab, b), 'bob');
});
