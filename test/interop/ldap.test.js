import { appendFileSync, chmodSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { openStore } from '#rig/accounts';
import { runCli } from '#rig/cli';
import { parse } from '#rig/config';
import { makeFolder, writeFinished } from '#rig/folder';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { selfSigned } from '#rig/self-signed';
import { group, groupDn, GROUPS, PEOPLE, person, personDn, READER, startSlapd, SUFFIX } from '#rig/slapd';
import { cookieOf, isCut, openStream } from '#rig/streams';
import { until } from '#rig/until';

const LENA = 'lena:lena-pw';
const BY_MAIL = 'l.berg@example.org:lena-pw';
const UID_OR_MAIL = '(|(uid={user})(mail={user}))';
const STAFF = [
  person('lena', { mail: 'l.berg@example.org' }),
  person('bob'),
  group('admins', ['lena']),
  group('staff', ['lena', 'bob']),
];

/** Tells whom htgate named. A response at /stream never ends. */
function app({ url, headers }, response) {
  if (url === '/stream') return response.writeHead(200).write(':\n\n');
  const groups = (headers['x-forwarded-groups'] ?? '').split(',').sort();
  response.end(Buffer.from(`${headers['x-forwarded-user']} [${groups}]`, 'latin1'));
}

/** `who` gives the user and groups that the app was told of, or else the status. `skip` moves htgate's clock. */
async function startSite(t, slapd, ldap = {}, { realm, config, files } = {}) {
  let skipped = 0;
  const realms = { staff: { ldap: { ...slapd.ldap, ...ldap }, ...realm } };
  const clock = () => Date.now() + skipped;
  const gateway = await startGateway(t, { app, files, clock, config: { realms, ...config } });
  async function who(login, { path = '/', ...options } = {}) {
    const { status, text } = await gateway.send(path, { login, ...options });
    return status === 200 ? text : status;
  }
  const messages = () => gateway.logs.map(({ msg }) => msg).join('\n');
  return { ...gateway, who, messages, skip: (milliseconds) => (skipped += milliseconds) };
}

t.test('users log in, with groups from memberOf or from a search', async (t) => {
  const slapd = await startSlapd(t, { entries: [...STAFF, person('nopw', { userPassword: [] })] });
  slapd.add(
    { dn: groupDn('unix'), objectClass: 'posixGroup', cn: 'unix', gidNumber: '5', memberUid: 'lena' },
    { dn: groupDn('ops'), objectClass: 'groupOfUniqueNames', cn: 'ops', uniqueMember: personDn('lena') },
    group('x,root', ['bob']),
    group('Büro + Lager', ['bob']),
  );
  const plain = await startSite(t, slapd, {}, { realm: { groups: { local: ['lena'] } } });
  t.equal(await plain.who(LENA), 'lena [admins,local,staff]');
  t.equal(await plain.who('bob:bob-pw'), 'bob [Büro + Lager,staff,x%2Croot]');
  for (const login of ['lena:bob-pw', 'nobody:pw', 'nopw:pw']) t.equal(await plain.who(login), 401, login);
  const tried = plain.logs.filter(({ status }) => status === 401).map(({ reason, user }) => [reason, user]);
  t.strictSame(tried.slice(0, 2), [
    ['wrong-password', 'lena'],
    ['unknown-user', undefined],
  ]);

  const routes = [{ path: '/**', require: { groups: 'ADMINS' } }];
  const searched = await startSite(t, slapd, { group_base: GROUPS }, { config: { routes } });
  t.equal(await searched.who('LENA:lena-pw'), 'lena [admins,ops,staff,unix]');
  t.equal(await searched.who('bob:bob-pw'), 403);
  const filtered = await startSite(t, slapd, { base: SUFFIX, group_filter: '(memberUid={user})' });
  t.equal(await filtered.who(LENA), 'lena [unix]');
});

t.test('odd names are only ever values in a filter', async (t) => {
  const names = ['*', 'a)(b', 'Berg, Lena', 'zoë', 'back\\slash', '{dn}', '$&', 'a+b=c', '山田', '\\2a'];
  const people = names.map((name) => person(name, { userPassword: 'pß' }));
  const slapd = await startSlapd(t, { entries: [...STAFF, ...people, group('odd', names)] });
  const { who } = await startSite(t, slapd, { group_base: GROUPS }, { config: { throttle: 'off' } });
  for (const name of names) t.equal(await who(`${name}:pß`), `${name.replace(',', '%2C')} [odd]`);
  t.equal(await who(Buffer.from('zoë:pß', 'latin1')), 'zoë [odd]', 'from a Latin-1 client');
  for (const name of ['*', 'le*', 'lena)(uid=*', '*)(|(uid=lena', '\\6cena', 'lena ', 'l'.repeat(900)])
    t.equal(await who(`${name}:lena-pw`), 401, name.slice(0, 20));
});

t.test('an empty or blank password reaches no bind', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const { who } = await startSite(t, slapd, {}, { config: { throttle: 'off' } });
  for (const password of ['', ' ', '\t \r\n', '\u00a0', '\u200b'])
    t.equal(await who(`lena:${password}`), 401, JSON.stringify(password));
  await who('bob:bob-pw');
  await until("bob's bind is logged", () => slapd.log().includes('BIND dn="uid=bob'));
  t.notMatch(slapd.log(), /BIND dn="uid=lena/);
});

t.test("every spelling of a user is the directory's, for rules and the app", async (t) => {
  const entries = [...STAFF, person('Ann Lee'), person('rita', { uid: ['aaa', 'rita', 'zzz'] })];
  const slapd = await startSlapd(t, { entries });
  const routes = [
    { path: '/not-lena', require: { not: { users: 'lena' } } },
    { path: '/**', require: 'valid-user' },
  ];
  const { who } = await startSite(t, slapd, { user_filter: UID_OR_MAIL }, { config: { routes } });
  for (const name of ['Lena', 'LENA', 'ｌｅｎａ', 'L.Berg@Example.org']) {
    t.equal(await who(`${name}:lena-pw`), 'lena [admins,staff]', name);
    t.equal(await who(`${name}:lena-pw`, { path: '/not-lena' }), 403, name);
  }
  t.equal(await who('ann   lee:Ann Lee-pw'), 'Ann Lee []');
  for (const name of ['aaa', 'zzz', 'rita']) t.equal(await who(`${name}:rita-pw`), 'rita []');
  const byMail = await startSite(t, slapd, { user_filter: UID_OR_MAIL, name_attribute: 'MAIL' });
  t.equal(await byMail.who(LENA), 'l.berg@example.org [admins,staff]');
  t.equal(await byMail.who('bob:bob-pw'), 503, 'he has no such name');
});

t.test('a rule or group that spells a user otherwise keeps that user out, and says so', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  for (const [users, groups] of [
    ['Lena', undefined],
    ['l.berg@example.org', undefined],
    ['nobody', { banned: ['LENA'] }],
  ]) {
    const routes = [{ path: '/**', require: { not: { users, groups: 'banned' } } }];
    const site = await startSite(
      t,
      slapd,
      { user_filter: UID_OR_MAIL },
      { realm: { groups }, config: { routes } },
    );
    t.strictSame([await site.who(LENA), await site.who('bob:bob-pw')], [503, 'bob [staff]']);
    t.match(site.messages(), /Write "lena" there/);
  }
});

t.test("a file's entry stands in for the directory's under every name of that user", async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const own = htpasswdOf({ lena: 'own-pw' });
  for (const file of [own, own.replace(':', ':!'), 'Lena:!\n', 'l.berg@example.org:!\n']) {
    const options = { realm: { htpasswd: 'staff.htpasswd' }, files: { 'staff.htpasswd': file } };
    const { who } = await startSite(t, slapd, { user_filter: UID_OR_MAIL }, options);
    for (const login of [LENA, 'LENA:lena-pw', BY_MAIL]) t.equal(await who(login), 401, login);
    t.equal(await who('lena:own-pw'), file === own ? 'lena []' : 401);
    t.equal(await who('bob:bob-pw'), 'bob [staff]');
  }
});

t.test('all names of a user share one throttle, and a blocked guess reaches no bind', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  slapd.replace(personDn('lena'), 'mail', ['l.berg@example.org', 'second@example.org']);
  const config = { throttle: { failures: 3 } };
  const { who } = await startSite(t, slapd, { user_filter: UID_OR_MAIL }, { config });
  t.match(await who(BY_MAIL), 'lena');
  for (const login of ['Lena:1', 'l.berg@example.org:2', 'lena:3']) t.equal(await who(login), 401);
  for (const login of [LENA, BY_MAIL, 'second@example.org:lena-pw']) t.equal(await who(login), 429, login);
  t.match(await who('bob:bob-pw'), 'bob');
  await until("bob's bind is logged", () => slapd.log().includes('BIND dn="uid=bob'));
  t.equal(slapd.log().match(/BIND dn="uid=lena.*method=/g).length, 4);
});

t.test('an expiry holds under every spelling, also one that the directory has since changed', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  for (const [line, expected] of [
    ['lena expires 2020-01-01', 401],
    ['Lena expires 2020-01-01', 503],
  ]) {
    const options = {
      realm: { profiles: 'profiles' },
      files: { profiles: `htgate-profiles 1\n${line}\n[end]\n` },
    };
    const { who } = await startSite(t, slapd, { user_filter: UID_OR_MAIL }, options);
    for (const login of [LENA, 'LENA:lena-pw', BY_MAIL]) t.equal(await who(login), expected, line);
  }
});

t.test('a token holds without a bind, until the entry gets a new password', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const options = { realm: { profiles: 'profiles' }, files: { profiles: 'htgate-profiles 1\n[end]\n' } };
  const site = await startSite(t, slapd, {}, options);
  const { stdout } = await runCli(['token', 'add', 'Lena', 'git'], { cwd: site.folder });
  const login = `lena:${stdout.trim()}`;
  await until('the token works', async () => (await site.who(login)) === 'lena [admins,staff]');
  slapd.replace(personDn('lena'), 'userPassword', 'new-pw');
  site.skip(5000);
  t.equal(await site.who(login), 401);
  t.notMatch(slapd.log(), /BIND dn="uid=lena/);
});

t.test('no spelling is let in while a ban moves from one group file to another', async (t) => {
  const { ldap } = await startSlapd(t, { entries: STAFF });
  const { directory } = parse(`realms: ${JSON.stringify({ staff: { ldap } })}`).realms.get('staff').accounts;
  const files = { 'a.htgroup': 'banned: lena\n', 'b.htgroup': '' };
  const { store, path, timer } = await openStore(t, files, { watch: true, directory });
  writeFinished(path('new'), '');
  renameSync(path('new'), path('a.htgroup'));
  const seen = new Set();
  for (const character of 'banned: lena\n') {
    appendFileSync(path('b.htgroup'), character);
    await timer.advance(200);
    const { kind, account } = await store.find('Lena', '');
    seen.add(account?.groups.includes('banned') ?? kind);
  }
  t.strictSame([seen.has('unavailable'), seen.has(false)], [true, false]);
});

t.test('a name that two entries have admits neither, by any other name either', async (t) => {
  const twin = person('twin', { dn: `cn=twin,${PEOPLE}`, uid: 'lena', mail: 'twin@example.org' });
  const slapd = await startSlapd(t, { entries: [...STAFF, twin] });
  const { who, messages } = await startSite(t, slapd, { user_filter: UID_OR_MAIL });
  for (const login of [LENA, 'lena:twin-pw', 'twin@example.org:twin-pw']) t.equal(await who(login), 503);
  t.match(await who('bob:bob-pw'), 'bob');
  t.match(messages(), /has one name for both/);
});

t.test('a size limit or a referral is 503, and never fewer groups or a wrong password', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF, settings: ['sizelimit 1'] });
  const site = await startSite(t, slapd, { group_base: GROUPS });
  t.strictSame([await site.who(LENA), await site.who('bob:bob-pw')], [503, 'bob [staff]']);
  t.match(site.messages(), /size limit/);

  const dn = `ou=far,${GROUPS}`;
  slapd.add({ dn, objectClass: ['referral', 'extensibleObject'], ou: 'far', ref: `${slapd.url}/ou=far,o=x` });
  for (const ldap of [{ group_base: GROUPS }, { base: dn }, { base: GROUPS }]) {
    const { who, messages } = await startSite(t, slapd, ldap);
    t.equal(await who('bob:bob-pw'), 503);
    t.match(messages(), /refers to another server/);
  }
});

t.test("a refused login of htgate's own, or a wrong base, is 503 with the cause and no secret", async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  for (const [ldap, cause] of [
    [{ bind_password: 'old-hunter2' }, /refused htgate's own login/],
    [{ bind_dn: undefined, bind_password: undefined }, /denied access/],
    [{ group_base: `ou=typo,${SUFFIX}` }, /shows no entry at `base` or `group_base`/],
  ]) {
    const { who, messages, logs } = await startSite(t, slapd, ldap, {
      config: { throttle: { failures: 2 } },
    });
    for (const login of [LENA, 'lena:1', 'lena:2', 'nobody:3']) t.equal(await who(login), 503);
    t.match(messages(), cause);
    t.notMatch(JSON.stringify(logs), /hunter2|lena-pw/);
  }
  const site = await startSite(t, slapd, { bind_password: 'next' });
  slapd.replace(READER.dn, 'userPassword', 'next');
  t.match(await site.who(LENA), 'lena', 'once the login works, nothing needs a restart');
});

t.test('TLS is verified, by ldaps:// and by StartTLS', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  for (const tls of [{ url: slapd.tlsUrl }, { url: slapd.url, start_tls: true }]) {
    t.match(await (await startSite(t, slapd, { ...tls, ca: slapd.ca })).who(LENA), 'lena');
    const otherHost = { ca: slapd.ca, url: tls.url.replace('127.0.0.1', 'localhost') };
    for (const fault of [{}, { ca: selfSigned('127.0.0.1').cert }, otherHost]) {
      const { who, messages } = await startSite(t, slapd, { ...tls, ...fault });
      t.equal(await who(LENA), 503);
      t.match(messages(), /could not be reached over TLS/);
    }
  }
  t.notMatch(slapd.log(), /BIND dn="(?:uid=lena|cn=reader).* ssf=0$/m);
});

t.test('a server that stops gives 503, and one that is back is used with TLS and the login', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const site = await startSite(t, slapd, { start_tls: true, ca: slapd.ca }, { realm: { session: true } });
  const headers = await cookieOf(site, LENA);
  const stream = await openStream(site, '/stream', { headers });

  await slapd.stop();
  site.skip(5000);
  for (const login of [LENA, 'bob:wrong', 'nobody:pw']) t.equal(await site.who(login), 503);
  t.equal(await site.who(undefined, { headers }), 503);
  await until('the stream is cut', () => isCut(stream));

  await slapd.start({ tls: false });
  t.equal(await site.who(LENA), 503);
  await until('StartTLS has been refused', () => /unsupported extended operation/.test(slapd.log()));
  t.notMatch(slapd.log(), /BIND|SRCH/);

  await slapd.stop();
  await slapd.start();
  await until('bob logs in', async () => (await site.who('bob:bob-pw')) === 'bob [staff]');
  t.match(await site.who(undefined, { headers }), 'lena');
  await until("bob's bind is logged", () => /BIND dn="uid=bob.* ssf=/.test(slapd.log()));
  t.notMatch(slapd.log(), /BIND .* ssf=0$/m);
});

t.test('a restart between two requests is not noticed, and a server that hangs gives 503', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const { who } = await startSite(t, slapd, { start_tls: true, ca: slapd.ca });
  await slapd.stop();
  await slapd.start();
  t.match(await who(LENA), 'lena');
  slapd.signal('SIGSTOP');
  t.equal(await who('bob:bob-pw'), 503);
  slapd.signal('SIGCONT');
  await until('bob logs in', async () => (await who('bob:bob-pw')) === 'bob [staff]');
});

const WITHDRAWALS = {
  'is removed': (slapd) => slapd.remove(personDn('lena')),
  'stops matching the filter': (slapd) => slapd.replace(personDn('lena'), 'description', 'left'),
  'gets a new password': (slapd) => slapd.replace(personDn('lena'), 'userPassword', 'new-pw'),
  'is made anew for someone else': (slapd) => {
    slapd.remove(personDn('lena'));
    slapd.add(person('lena', { userPassword: 'other-pw' }));
    slapd.replace(groupDn('staff'), 'member', ['lena', 'bob'].map(personDn));
  },
};

for (const [what, withdraw] of Object.entries(WITHDRAWALS)) {
  t.test(`a user who ${what} loses password, sessions and streams after 5 s`, async (t) => {
    const slapd = await startSlapd(t, { entries: STAFF.filter(({ cn }) => cn !== 'admins') });
    const ldap = { user_filter: `(&${UID_OR_MAIL}(!(description=left)))` };
    const site = await startSite(t, slapd, ldap, { realm: { session: true } });
    const headers = await cookieOf(site, BY_MAIL);
    const [bobs, ...lenas] = await Promise.all(
      [{ login: 'Bob:bob-pw' }, { headers }, { login: BY_MAIL }].map((by) => openStream(site, '/stream', by)),
    );
    withdraw(slapd);
    site.skip(5000);
    t.strictSame([await site.who(BY_MAIL), await site.who(undefined, { headers })], [401, 401]);
    await until('her streams are cut', () => lenas.every(isCut));
    t.notOk(isCut(bobs));
  });
}

t.test('a stream opened under another spelling ends within a minute of a lock', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const policy = `cn=policy,${SUFFIX}`;
  slapd.add({
    dn: policy,
    objectClass: ['device', 'pwdPolicy'],
    cn: 'policy',
    pwdAttribute: '2.5.4.35',
    pwdLockout: 'TRUE',
  });
  slapd.replace(personDn('lena'), 'pwdPolicySubentry', policy);
  const site = await startSite(t, slapd, { user_filter: UID_OR_MAIL });
  const strict = await startSite(t, slapd, { user_filter: '(&(uid={user})(!(pwdAccountLockedTime=*)))' });
  const stream = await openStream(site, '/stream', { login: BY_MAIL });
  t.match(await strict.who(LENA), 'lena');
  slapd.replace(personDn('lena'), 'pwdAccountLockedTime', '20250101000000Z');
  strict.skip(5000);
  t.equal(await strict.who(LENA), 401, 'a filter sees the lock sooner');
  site.skip(60_000);
  await until('the stream is cut', () => isCut(stream));
  t.equal(await site.who(BY_MAIL), 401);
});

t.test("OpenLDAP's expiry and its lock for good end a session", async (t) => {
  for (const [attribute, harmless, final] of [
    ['pwdEndTime', '299901010000+0100', '2020010100Z'],
    ['pwdAccountLockedTime', '20200101000000Z', '000001010000Z'],
  ]) {
    const slapd = await startSlapd(t, { entries: STAFF });
    const site = await startSite(t, slapd, {}, { realm: { session: true } });
    const headers = await cookieOf(site, LENA);
    slapd.replace(personDn('lena'), attribute, harmless);
    site.skip(5000);
    t.match(await site.who(undefined, { headers }), 'lena');
    slapd.replace(personDn('lena'), attribute, final);
    site.skip(5000);
    t.equal(await site.who(undefined, { headers }), 401, attribute);
  }
});

t.test('a browser that keeps sending another spelling stays in one session, and can log out', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const site = await startSite(t, slapd, { user_filter: UID_OR_MAIL }, { realm: { session: true } });
  const headers = await cookieOf(site, BY_MAIL);
  const again = await site.send('/', { login: BY_MAIL, headers });
  t.strictSame([again.text, again.headers['set-cookie']], ['lena [admins,staff]', undefined]);
  t.match(await site.who('Bob:bob-pw', { headers }), 'bob');
  const post = { method: 'POST', login: BY_MAIL, headers: { ...headers, origin: site.url } };
  await site.send('/.htgate/logout', post);
  t.equal(await site.who(undefined, { headers }), 401);
  t.equal(site.logs.filter(({ msg }) => msg === 'logged out').length, 1);
});

t.test('repeated requests cost the server nothing, and an unknown name as much as a known one', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const realms = { staff: { ldap: { ...slapd.ldap, group_base: GROUPS } } };
  const gateway = await startGateway(t, { config: { realms }, clock: () => 0 });
  let marks = 0;
  async function operationsOf(...logins) {
    const start = slapd.log().length;
    await Promise.all(logins.map((login) => gateway.send('/', { login })));
    slapd.add(person(`mark${++marks}`));
    await until('the log has caught up', () => slapd.log().includes(`ADD dn="uid=mark${marks}`));
    return slapd
      .log()
      .slice(start)
      .match(/SRCH(?= base)|BIND(?= dn="(?!cn=admin).*method=)/g);
  }
  await operationsOf();
  t.strictSame(await operationsOf(...Array(20).fill(LENA)), ['SRCH', 'SRCH', 'BIND']);
  t.equal(await operationsOf(...Array(20).fill(LENA)), null);
  t.strictSame(await operationsOf('nobody:pw'), await operationsOf('bob:pw'));
});

t.test('check, explain and verify ask the server, end, and show no secret', async (t) => {
  const slapd = await startSlapd(t, { entries: STAFF });
  const ldap = { ...slapd.ldap, url: slapd.tlsUrl, ca: 'ca.pem', bind_password: '${file:secret}' };
  const routes = [{ path: '/**', require: { groups: 'admins' } }];
  const cwd = makeFolder(t, {
    'htgate.yaml': JSON.stringify({ upstream: 'http://127.0.0.1:9', realms: { staff: { ldap } }, routes }),
    'ca.pem': slapd.ca,
    secret: `${READER.password}\n`,
  });
  chmodSync(join(cwd, 'secret'), 0o600);
  t.match(await runCli(['check', '--strict'], { cwd }), { code: 0 });
  t.match(await runCli(['explain', 'GET', '/', '--user', 'Lena'], { cwd }), { code: 0, stdout: /admins/ });
  const verify = (input) => runCli(['user', 'verify', 'Lena', '--password-stdin'], { cwd, input });
  t.strictSame([(await verify('lena-pw')).code, (await verify('wrong')).code > 0], [0, true]);
  await slapd.stop();
  const { stdout, stderr } = await runCli(['check'], { cwd });
  t.match(stdout + stderr, /ECONNREFUSED.*gives no answer/);
  t.notMatch(stdout + stderr, /hunter2/);
});
