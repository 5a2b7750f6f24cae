import t from 'tap';
import { ProfileEditor } from '#dist/accounts/edit/profile-editor';
import { ALICE, expectStatuses } from '#rig/expect';
import { cookiesOf, postForm, wordsOf } from '#rig/site';
import { codeFor, recoveryCodesOf, startTeam, STEP, TEAM_REALM, ticketOf, tokenOf } from '#rig/team';

const MINUTE = 60_000;
const REQUIRED = { realm: { second_factor: 'required' } };

t.test("the tests' own codes match the examples of RFC 6238", async (t) => {
  const secret = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';
  t.same([codeFor(secret, 59_000), codeFor(secret, 1_111_111_109_000)], ['287082', '081804']);
});

t.test('a code is good for one step early or late, and only once', async (t) => {
  const team = await startTeam(t);
  const { secret, session } = await team.enrol('alice');
  await expectStatuses(t, team, [['/', session, 200]]);
  const statusOf = async (steps) =>
    (await team.answer(await team.askCode('alice'), codeFor(secret, team.time.now + steps * STEP))).status;
  t.equal(await statusOf(-1), 403, 'the code of the setup is spent');
  team.time.now += 10 * MINUTE;
  const statuses = [];
  for (const steps of [-2, 2, -1, 0, 1, 0]) statuses.push(await statusOf(steps));
  t.same(statuses, [403, 403, 303, 303, 303, 403]);

  team.time.now += 10 * MINUTE;
  const page = await team.askCode('alice');
  t.equal(page.headers['set-cookie'], undefined);
  const code = codeFor(secret, team.time.now);
  const answers = await Promise.all(
    [code, code.replace(/.../, '$& '), code].map((each) => team.answer(page, each)),
  );
  t.same(
    answers.map(({ status }) => status).sort(),
    [303, 403, 403],
    'also when it is sent several times at once',
  );
  t.notMatch(JSON.stringify(team.logs), secret);
});

t.test('wrong codes are limited for a user from all addresses, even with the throttle off', async (t) => {
  const team = await startTeam(t, { config: { throttle: false } });
  const { secret, recoveryCodes } = await team.enrol('alice');
  const guess = async (count) => {
    const page = await team.askCode('alice');
    const guesses = Array.from({ length: count }, (_, at) =>
      team.answer(page, 'wrong', { from: `127.0.0.${at + 2}` }),
    );
    return (await Promise.all(guesses)).filter(({ status }) => status === 403).length;
  };
  const tryRight = async (password) =>
    team.answer(await team.askCode('alice', password), codeFor(secret, team.time.now));
  const checked = [];
  for (let round = 0; round < 6; round++, team.time.now += 5 * MINUTE) checked.push(await guess(12));
  t.same(checked, [5, 5, 5, 5, 0, 0]);
  t.match(await tryRight(), { status: 429, headers: { 'retry-after': /^8\d{4}$/ } });
  t.equal(
    (await team.answer(await team.askCode('alice'), recoveryCodes[0])).status,
    303,
    'a recovery code still works',
  );
  await team.edit(({ users }) => users.setPassword('alice', { password: 'another-pw' }));
  t.equal((await tryRight('another-pw')).status, 429, 'a new password gives no fresh guesses');
  await team.edit(({ profiles }) => profiles.logOut('alice'));
  t.equal((await tryRight('another-pw')).status, 303, '`user logout` lifts the block');
});

t.test('a recovery code works once, however it is typed', async (t) => {
  const team = await startTeam(t);
  const { recoveryCodes, session } = await team.enrol('alice');
  t.equal(recoveryCodes.length, 10);
  const page = await team.askCode('alice');
  const typed = [recoveryCodes[3], recoveryCodes[3].replaceAll('-', ' ').toUpperCase()];
  const answers = await Promise.all(typed.map((code) => team.answer(page, code)));
  t.equal(answers.filter(({ status }) => status === 303).length, 1);
  t.equal((await team.answer(page, typed[0])).status, 403);
  t.equal((await team.answer(page, recoveryCodes[4].toUpperCase())).status, 303);
  await expectStatuses(t, team, [['/', session, 200]]);
  t.notMatch(team.read('staff.profiles'), recoveryCodes[0]);
});

t.test('the ticket of a login is no session, sets up no other factor, and ends with the login', async (t) => {
  const team = await startTeam(t);
  const { secret } = await team.enrol('alice');
  const { ticket } = ticketOf(await team.askCode('alice'));
  const post = (fields, key = secret) =>
    team.post('/.htgate/login', { code: codeFor(key, team.time.now), ...fields });
  const other = 'A'.repeat(32);
  t.equal((await post({ ticket, secret: other }, other)).status, 401);
  t.equal((await post({ ticket, secret: '' })).status, 401);
  t.equal((await post({ ticket: ticket.replace('YWxpY2U', 'Ym9i') })).status, 401);
  t.equal((await post({ ticket: '' })).status, 401);
  await expectStatuses(t, team, [['/', { headers: { cookie: `htgate.staff=${ticket}` } }, 401]]);

  for (const [what, change] of Object.entries({
    'five minutes': () => (team.time.now += 5 * MINUTE),
    'a logout': ({ profiles }) => profiles.logOut('alice'),
    'an expiry': ({ profiles }) => profiles.setExpiry('alice', team.time.now),
  })) {
    const page = await team.askCode('alice');
    await team.edit(change);
    const response = await post(ticketOf(page));
    t.match([response.status, wordsOf(response)], [401, 'Enter your password again'], `after ${what}`);
  }
});

t.test(
  'under `required` the first login sets up a factor, and a setup begun earlier cannot replace it',
  async (t) => {
    const team = await startTeam(t, REQUIRED);
    const [thief, hers] = [await team.askCode('alice'), await team.askCode('alice')];
    const finish = (page) => team.answer(page, codeFor(ticketOf(page).secret, team.time.now));
    const wrong = await team.answer(hers, '12345');
    t.same([wrong.status, ticketOf(wrong)], [403, ticketOf(hers)], 'a wrong code keeps the same key');
    t.notMatch(team.read('staff.profiles'), 'factor');
    const done = await finish(hers);
    t.equal(recoveryCodesOf(done).length, 10);
    t.equal((await finish(thief)).status, 401);
    await expectStatuses(t, team, [['/', cookiesOf(done), 200]]);
    t.match((await team.send('/', ALICE)).text, 'Programs must use a token');
    const remove = { change: 'remove-factor', current: 'alice-pw' };
    t.equal((await team.post('/.htgate/account', remove, cookiesOf(done))).status, 404);
    await team.edit(({ profiles }) => profiles.removeFactor('alice'));
    await expectStatuses(t, team, [['/', cookiesOf(done), 401]]);
  },
);

t.test(
  'changing a factor takes the password and a fresh code, and keeps only this browser logged in',
  async (t) => {
    const team = await startTeam(t);
    const { session, secret } = await team.enrol('alice');
    const post = (change, current, more = session, code = codeFor(secret, team.time.now)) =>
      team.post('/.htgate/account', { change, current, code }, more);
    for (const change of ['set-factor', 'remove-factor']) {
      t.match(await post(change, 'wrong'), { status: 403, text: 'current password is wrong' });
      t.match(await post(change, 'alice-pw', session, ''), { status: 403, text: 'code is wrong' });
      t.match(await post(change, 'alice-pw', session, codeFor(secret, team.time.now - STEP)), {
        status: 403,
        text: 'has been used',
      });
      t.match(
        await post(change, 'alice-pw', ALICE),
        { status: 401, text: '<h1>Log in' },
        'the password alone leads to the login page',
      );
    }
    const fields = { current: 'alice-pw', password: 'another-pw', again: 'another-pw' };
    const renewed = cookiesOf(await team.post('/.htgate/account', fields, session));
    const removed = await post('remove-factor', 'another-pw', renewed);
    await expectStatuses(t, team, [
      ['/', renewed, 401],
      ['/', cookiesOf(removed), 200],
      ['/', { login: 'alice:another-pw' }, 200],
    ]);
  },
);

t.test('a session from while second factors were off does not stand for a code', async (t) => {
  const first = await startTeam(t);
  await first.enrol('alice');
  const files = { 'staff.profiles': first.read('staff.profiles') };
  const session = { login: 'form', secret: 's'.repeat(32) };
  const off = await startTeam(t, { files, realm: { session, second_factor: 'off' } });
  const on = await startTeam(t, { files, realm: { session } });
  const cookie = await off.logIn('alice');
  await expectStatuses(t, off, [['/', cookie, 200]]);
  await expectStatuses(t, on, [['/', cookie, 401]]);
});

t.test('the console takes the password by Basic and the code by a cookie, and neither alone', async (t) => {
  const team = await startTeam(t, { files: { 'staff.htgroup': 'admins: alice bob\n' } });
  const { secret, session } = await team.enrol('alice');
  await team.enrol('bob');
  const page = await team.show('/groups');
  t.match(page, { status: 403, text: 'Enter your code' });
  t.equal((await team.change('/user?name=bob', 'lock-user')).status, 403);
  t.notMatch(team.read('staff.htpasswd'), '!');
  const fields = { ...ticketOf(page), code: codeFor(secret, team.time.now) };
  const passed = await postForm(team.urls.console, '/.htgate/code?next=/groups', fields, ALICE);
  t.equal(passed.headers.location, '/groups');
  const code = cookiesOf(passed);
  const statusOf = async (options) => (await team.show('/groups', options)).status;
  t.equal(await statusOf({ ...ALICE, ...code }), 200);
  t.equal(await statusOf(code), 401);
  t.equal(await statusOf({ ...ALICE, ...session }), 403, "the site's cookie is no code");
  t.equal(await statusOf({ login: 'bob:bob-pw', ...code }), 403);
  t.equal(await statusOf({ ...ALICE, headers: { cookie: `htgate.console.code=${fields.ticket}` } }), 403);
  await expectStatuses(t, team, [['/', { ...ALICE, ...code }, 401]]);
  await team.send('/', { headers: { cookie: `${session.headers.cookie}; ${code.headers.cookie}` } });
  t.equal(team.upstream.seen.at(-1).headers.cookie, undefined, 'the app sees neither cookie');
  await team.edit(({ profiles }) => profiles.logOut('alice'));
  t.equal(await statusOf({ ...ALICE, ...code }), 403);
});

t.test('under `required` an admin can set up a factor in the console, and nobody else can', async (t) => {
  const team = await startTeam(t, REQUIRED);
  t.same(ticketOf(await team.show('/users', { login: 'bob:bob-pw' })), {});
  const fields = ticketOf(await team.show('/users'));
  const code = codeFor(fields.secret, team.time.now);
  const done = await postForm(team.urls.console, '/.htgate/code', { ...fields, code }, ALICE);
  t.equal(recoveryCodesOf(done).length, 10);
  t.equal((await team.show('/users', { ...ALICE, ...cookiesOf(done) })).status, 200);
});

t.test("the console's Routes and Explain say who has expired, and who needs a second factor", async (t) => {
  const team = await startTeam(t);
  await team.enrol('bob');
  for (const target of ['/routes', '/routes?user=bob', '/explain?url=/&user=bob'])
    t.match(wordsOf(await team.show(target)), /second factor or (?:a )?token/, target);
  await team.edit(({ profiles }) => profiles.setExpiry('bob', team.time.now));
  t.match(wordsOf(await team.show('/routes?user=bob')), 'The user has expired.');
});

t.test('wrong codes at a setup leave no counts, as a user can begin setups without end', async (t) => {
  const team = await startTeam(t, REQUIRED);
  const page = await team.askCode('alice');
  for (let count = 0; count < 6; count++) t.equal((await team.answer(page, '12345')).status, 403);
  t.equal((await team.answer(page, codeFor(ticketOf(page).secret, team.time.now))).status, 200);
});

t.test('a realm that asks for no code gives no token, and no fresh guesses, for one that does', async (t) => {
  const realms = { staff: TEAM_REALM, lax: { ...TEAM_REALM, second_factor: 'off' } };
  const routes = [
    { path: '/lax/**', realm: 'lax' },
    { path: '/**', realm: 'staff' },
  ];
  const team = await startTeam(t, { config: { realms, routes, console: undefined } });
  await team.enrol('alice');
  const before = team.read('staff.profiles');
  const post = (name, change) =>
    team.post(
      '/.htgate/account?realm=lax',
      { change, label: 'ci', current: `${name}-pw` },
      { login: `${name}:${name}-pw` },
    );
  for (const change of ['add-token', 'logout'])
    t.match(await post('alice', change), { status: 403, text: 'this site does not ask for' }, change);
  t.equal(team.read('staff.profiles'), before);
  t.ok(tokenOf(await post('bob', 'add-token')), 'a user without a factor still can');
});

t.test('a logout with the password alone does not spoil a login by recovery code', async (t) => {
  const team = await startTeam(t);
  const { recoveryCodes } = await team.enrol('alice');
  const { spendRecoveryCode } = ProfileEditor.prototype;
  t.capture(ProfileEditor.prototype, 'spendRecoveryCode', async function (...call) {
    await team.post('/.htgate/logout', {}, ALICE);
    return spendRecoveryCode.apply(this, call);
  });
  const done = await team.answer(await team.askCode('alice'), recoveryCodes[0]);
  t.match(done.headers['set-cookie'], [/^htgate\.staff=./]);
});

t.test('a setup that was left open ends with the session that began it', async (t) => {
  const team = await startTeam(t);
  const { session, secret } = await team.enrol('alice');
  const page = await team.post(
    '/.htgate/account',
    { change: 'set-factor', current: 'alice-pw', code: codeFor(secret, team.time.now) },
    session,
  );
  await team.post('/.htgate/logout', {}, session);
  for (const more of [session, {}])
    t.equal((await team.answer(page, codeFor(ticketOf(page).secret, team.time.now), more)).status, 401);
  t.match(team.read('staff.profiles'), secret);
});

t.test('a used recovery code is called that, and the last one leads to a new setup', async (t) => {
  const team = await startTeam(t);
  const { recoveryCodes } = await team.enrol('alice');
  const logIn = async (code) => team.answer(await team.askCode('alice'), code);
  for (const code of recoveryCodes.slice(1)) t.equal((await logIn(code)).status, 303);
  t.match(await logIn(recoveryCodes[1]), { status: 403, text: 'That recovery code has been used' });
  const last = await logIn(recoveryCodes[0]);
  t.match(last, { status: 200, text: 'your last recovery code' });
  await expectStatuses(t, team, [['/', cookiesOf(last), 200]]);
  const done = await team.answer(last, codeFor(ticketOf(last).secret, team.time.now), cookiesOf(last));
  t.equal(recoveryCodesOf(done).length, 10);
});
