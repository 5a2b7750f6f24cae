import t from 'tap';
import { ALICE, expectStatuses } from '#rig/expect';
import { cookiesOf, navigation, postForm } from '#rig/site';
import { codeFor, recoveryCodesOf, startTeam, ticketOf, tokenOf } from '#rig/team';

const ACCOUNT = '/.htgate/account';
const stampOf = ({ text }) => ({ page: /name="page" value="([^"]+)"/.exec(text)[1] });

async function startWithForm(t, name = 'alice') {
  const team = await startTeam(t);
  const session = await team.logIn(name);
  const stamp = stampOf(await team.send(ACCOUNT, navigation(session)));
  const submit = (fields, more = session) => team.post(ACCOUNT, { ...stamp, ...fields }, more);
  return { team, session, submit };
}

t.test('a form that is sent twice makes one token, and shows it until the session ends', async (t) => {
  const { team, session, submit } = await startWithForm(t);
  const fields = { change: 'add-token', label: 'ci', current: 'alice-pw' };
  const tokens = (await Promise.all([submit(fields), submit(fields)])).map(tokenOf);
  team.time.now += 60_000;
  t.same([tokens[1], tokenOf(await submit(fields))], [tokens[0], tokens[0]]);
  await expectStatuses(t, team, [['/', { login: `alice:${tokens[0]}` }, 200]]);
  for (const other of [{}, await team.logIn('alice')])
    t.equal(tokenOf(await submit(fields, other)), undefined);
  await team.post('/.htgate/logout', {}, session);
  t.equal((await submit(fields)).status, 401);
});

t.test(
  'a new password is reported as set to a second click, and to a reload with the new cookie',
  async (t) => {
    const { team, submit } = await startWithForm(t);
    const fields = { current: 'alice-pw', password: 'another-pw', again: 'another-pw' };
    await submit(fields);
    const second = await submit(fields);
    await expectStatuses(t, team, [['/', cookiesOf(second), 200]]);
    team.time.now += 60_000;
    t.match(await submit(fields, cookiesOf(second)), { status: 200, text: 'password is changed' });
    t.equal((await submit(fields)).status, 401, 'the old cookie is good for a moment only');
  },
);

t.test('a code that is sent twice logs in, but not from elsewhere, later, or after a logout', async (t) => {
  const team = await startTeam(t);
  const { secret } = await team.enrol('alice');
  const afterwards = {
    'from elsewhere': () => ({ from: '127.0.0.2' }),
    later: () => void (team.time.now += 16_000),
    'after a logout': (login) => team.post('/.htgate/logout', {}, cookiesOf(login)).then(() => undefined),
  };
  for (const [how, meanwhile] of Object.entries(afterwards)) {
    const page = await team.askCode('alice');
    const fields = { ...stampOf(page), ...ticketOf(page), code: codeFor(secret, (team.time.now += 30_000)) };
    const submit = (more) => team.post('/.htgate/login', fields, more);
    const [, second] = [await submit(), await submit()];
    await expectStatuses(t, team, [['/', cookiesOf(second), 200]]);
    t.equal((await submit(await meanwhile(second))).status, 403, how);
  }
});

t.test('a form is carried out anew once another form may have undone it', async (t) => {
  const { team, submit } = await startWithForm(t);
  for (const expires of ['30d', '90d']) {
    await submit({ change: 'add-token', label: 'ci', expires, current: 'alice-pw' });
    t.match((await submit({ change: 'remove-token', label: 'ci' })).text, 'The token is removed');
    t.notMatch(team.read('staff.profiles'), 'alice token ci');
  }
});

t.test('"Log out everywhere" from the same page also ends a session that began since', async (t) => {
  const { team, submit } = await startWithForm(t);
  for (const click of ['first', 'second']) t.equal((await submit({ change: 'logout' })).status, 200, click);
  const session = await team.logIn('alice');
  await submit({ change: 'logout' }, session);
  await expectStatuses(t, team, [['/', session, 401]]);
});

t.test('an invitation that is sent again does not show the key of a factor that is on', async (t) => {
  const team = await startTeam(t, { realm: { second_factor: 'required' } });
  const { code } = await team.edit(({ profiles }) => profiles.invite('bob'));
  const link = `/.htgate/invite?user=bob&code=${code}`;
  const stamp = stampOf(await team.send(link, navigation()));
  const submit = () => team.post(link, { ...stamp, password: 'another-pw', again: 'another-pw' });
  const [setup, second] = [await submit(), await submit()];
  const { secret } = ticketOf(setup);
  t.equal(ticketOf(second).secret, secret);
  await team.post('/.htgate/login', {
    ...stampOf(setup),
    ...ticketOf(setup),
    code: codeFor(secret, team.time.now),
  });
  t.equal((await submit()).status, 403);
});

t.test("the console shows recovery codes to a reload only with the code's cookie", async (t) => {
  const team = await startTeam(t, { realm: { second_factor: 'required' } });
  const setup = await team.show('/users');
  const fields = {
    ...stampOf(setup),
    ...ticketOf(setup),
    code: codeFor(ticketOf(setup).secret, team.time.now),
  };
  const submit = (more) => postForm(team.urls.console, '/.htgate/code', fields, { ...ALICE, ...more });
  const first = await submit();
  team.time.now += 60_000;
  t.equal(recoveryCodesOf(first).length, 10);
  t.same(recoveryCodesOf(await submit(cookiesOf(first))), recoveryCodesOf(first));
  t.same(recoveryCodesOf(await submit()), []);
});

t.test("a stranger's logout leaves a user's kept reply alone", async (t) => {
  const { team, session, submit } = await startWithForm(t);
  const fields = { change: 'add-token', label: 'ci', current: 'alice-pw' };
  const token = tokenOf(await submit(fields));
  await team.post('/.htgate/logout', stampOf(await team.send(ACCOUNT, navigation(session))));
  t.match((await submit(fields)).text, token);
});

t.test("a page that was opened for one user changes nothing of another's", async (t) => {
  const { team, submit } = await startWithForm(t, 'bob');
  await team.edit(({ profiles }) => profiles.addToken('alice', 'ci'));
  const response = await submit({ change: 'remove-token', label: 'ci' }, await team.logIn('alice'));
  t.match(response, { status: 409, text: 'opened for another user' });
  t.match(team.read('staff.profiles'), 'alice token ci');
});

t.test('the console shows what it made to each click of a double click, and to no reload', async (t) => {
  const team = await startTeam(t);
  const fields = { ...stampOf(await team.show('/users')), change: 'add-user', name: 'carol' };
  const click = async () => (await postForm(team.urls.console, '/users', fields, ALICE)).headers.location;
  const secretAt = async (address) => /class="secret">([^<]+)/.exec((await team.show(address)).text)?.[1];
  const password = await secretAt(await click());
  const result = await click();
  t.same([await secretAt(result), await secretAt(result)], [password, undefined]);
  await expectStatuses(t, team, [['/', { login: `carol:${password}` }, 200]]);
});

t.test('only its own origin may frame a page, and nobody the account page or the console', async (t) => {
  const { team, session } = await startWithForm(t, 'bob');
  const framing = ({ headers }) => [
    headers['x-frame-options'],
    headers['content-security-policy'].split(' ').at(-1),
  ];
  for (const path of ['/.htgate/login', '/admin/'])
    t.same(framing(await team.send(path, navigation(session))), ['SAMEORIGIN', "'self'"]);
  for (const page of [
    await team.send(ACCOUNT, navigation(session)),
    await team.show('/users'),
    await team.show('/users', {}),
  ])
    t.same(framing(page), ['DENY', "'none'"]);
});
