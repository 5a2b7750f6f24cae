import t from 'tap';
import { ALICE, expectStatuses } from '#rig/expect';
import { cookiesOf, FORM_REALM, navigation, startSite, wordsOf } from '#rig/site';

t.test(
  'a GET only asks; a POST ends this session, copies of its cookie included, and no other',
  async (t) => {
    const site = await startSite(t);
    const [here, elsewhere] = [await site.logIn('alice'), await site.logIn('alice')];
    t.match(wordsOf(await site.send('/.htgate/logout', navigation(here))), 'Log out?');
    t.match(await site.send('/.htgate/logout', here), { status: 405, text: 'send a POST' });
    await expectStatuses(t, site, [['/', here, 200]]);

    const done = await site.send('/.htgate/logout', {
      method: 'POST',
      headers: { ...here.headers, origin: site.url },
    });
    t.match(done, { status: 200, headers: { 'set-cookie': [/^htgate\.staff=; .*Max-Age=0/] } });
    await expectStatuses(t, site, [
      ['/', here, 401],
      ['/', elsewhere, 200],
    ]);
    t.ok(await site.logged({ msg: 'logged out', user: 'alice' }));
  },
);

t.test('with several realms it ends the one named, or else all', async (t) => {
  const names = ['a', 'b', 'c'];
  const realms = Object.fromEntries(names.map((name) => [name, FORM_REALM]));
  const site = await startSite(t, {
    config: { realms, routes: names.map((realm) => ({ path: `/${realm}`, realm })) },
  });
  const all = cookiesOf(...(await Promise.all(names.map((name) => site.send(`/${name}`, ALICE)))));
  await site.post('/.htgate/logout?realm=a', {}, all);
  await expectStatuses(t, site, [
    ['/a', all, 401],
    ['/b', all, 200],
  ]);
  await site.post('/.htgate/logout', {}, all);
  await expectStatuses(t, site, [
    ['/b', all, 401],
    ['/c', all, 401],
  ]);
});

t.test('the step that replaces a Basic login also ends a session that it has begun meanwhile', async (t) => {
  const site = await startSite(t);
  const late = cookiesOf(await site.send('/', ALICE));
  const challenge = async (options) =>
    (await site.post('/.htgate/logout?forget=1', {}, options)).headers['www-authenticate'];
  t.match(await challenge({ ...late, ...ALICE }), /^Basic realm="staff"/);
  t.match(await challenge({ login: 'htgate-logged-out:-' }), /^Cookie /);
  await expectStatuses(t, site, [['/', late, 401]]);
});

t.test('its links lead only to this origin', async (t) => {
  const site = await startSite(t);
  const target = '/.htgate/logout?next=javascript:alert(1)';
  for (const { text } of [await site.send(target, navigation()), await site.post(target, {})])
    t.match(text, 'href="/">');
});

t.test('parallel first Basic requests each get a session, and logout ends the one presented', async (t) => {
  const site = await startSite(t);
  const responses = await Promise.all([1, 2].map(() => site.send('/', { login: 'bob:bob-pw' })));
  const [first, last] = responses.map((response) => cookiesOf(response));
  await site.post('/.htgate/logout', {}, last);
  await expectStatuses(t, site, [
    ['/', last, 401],
    ['/', first, 200],
  ]);
});
