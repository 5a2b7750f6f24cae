import { readFileSync } from 'node:fs';
import t from 'tap';
import { parse } from 'yaml';
import { makeClock } from '#rig/clock';
import { startGateway } from '#rig/gateway';
import { runCli } from '#rig/cli';
import { DOMAIN, enterOwnNetwork, HOST, startSamba } from '#rig/samba';
import { cookieOf, isCut, openStream } from '#rig/streams';
import { until } from '#rig/until';

enterOwnNetwork();
t.setTimeout(300_000);
const samba = await startSamba(t);
const PASSWORD = 'First-pw-1';
const GROUPS = `OU=Groups,${DOMAIN}`;
const manual = readFileSync(new URL('../../docs/reference/ldap.md', import.meta.url), 'utf8');
const [, example] = /## Active Directory\n\n```yaml\n(.*?)```/s.exec(manual);
const LDAP = {
  ...parse(example).realms.staff.ldap,
  url: 'ldap://127.0.0.1',
  ca: undefined,
  bind_password: PASSWORD,
};

const userDn = (name) => `CN=${name},CN=Users,${DOMAIN}`;
const quotedPassword = (password) => Buffer.from(`"${password}"`, 'utf16le').toString('base64');
const replace = (name, line) =>
  samba.change(`dn: ${userDn(name)}\nchangetype: modify\nreplace: ${line.split(':')[0]}\n${line}\n`);

/** Gives the login. */
function addUser(name) {
  samba.change(`dn: ${userDn(name)}
objectClass: user
sAMAccountName: ${name}
userPrincipalName: ${name}@corp.example.com
userAccountControl: 512
unicodePwd:: ${quotedPassword(PASSWORD)}
`);
  return `${name}:${PASSWORD}`;
}

function addGroup(name, member, place = GROUPS) {
  samba.change(`dn: CN=${name},${place}\nobjectClass: group\nsAMAccountName: ${name}\nmember: ${member}\n`);
  return `CN=${name},${place}`;
}

function app({ url, headers }, response) {
  if (url === '/stream') response.writeHead(200).write(':\n\n');
  else response.end(`${headers['x-forwarded-groups']?.split(',').sort() ?? ''}`);
}

async function startSite(t, ldap, routes) {
  const clock = makeClock();
  const realms = { staff: { ldap: { ...LDAP, ...ldap }, session: true, profiles: 'profiles' } };
  const files = { profiles: 'htgate-profiles 1\n[end]\n' };
  const site = await startGateway(t, { app, clock, files, config: { realms, routes } });
  return { ...site, clock, statusOf: async (options, path = '/') => (await site.send(path, options)).status };
}

addUser('htgate');
samba.change(`dn: ${GROUPS}\nobjectClass: organizationalUnit\n`);

t.test("the manual's settings log a user in by either name, over TLS with `server_name`", async (t) => {
  addUser('lena');
  for (const tls of [{ url: 'ldaps://127.0.0.1' }, { start_tls: true }]) {
    const { statusOf } = await startSite(t, { ...tls, ca: samba.ca, server_name: HOST });
    for (const name of ['LENA', 'lena@corp.example.com'])
      t.equal(await statusOf({ login: `${name}:${PASSWORD}` }), 200);
    for (const login of ['lena:wrong', 'nobody:wrong']) t.equal(await statusOf({ login }), 401);
    const otherName = await startSite(t, { ...tls, ca: samba.ca, server_name: 'dc2.corp.example.com' });
    t.equal(await otherName.statusOf({ login: `lena:${PASSWORD}` }), 503);
  }
});

const windowsTime = (date) => (BigInt(date) - BigInt(Date.UTC(1601, 0))) * 10_000n;
const WITHDRAWALS = {
  expired: (name) => replace(name, `accountExpires: ${windowsTime(Date.now() - 60_000)}`),
  disabled: (name) => replace(name, 'userAccountControl: 514'),
  reset: (name) => replace(name, `unicodePwd:: ${quotedPassword('Second-pw-2')}`),
};

for (const [name, withdraw] of Object.entries(WITHDRAWALS)) {
  t.test(`an account that is ${name} loses its session, token and stream`, async (t) => {
    const login = addUser(name);
    const site = await startSite(t, { user_filter: '(sAMAccountName={user})' });
    const { stdout } = await runCli(['token', 'add', name, 'git'], { cwd: site.folder });
    const token = { login: `${name}:${stdout.trim()}` };
    await until('the token works', async () => (await site.statusOf(token)) === 200);
    const headers = await cookieOf(site, login);
    const stream = await openStream(site, '/stream', { headers });
    withdraw(name);
    site.clock.pass(5000);
    t.strictSame([await site.statusOf({ headers }), await site.statusOf(token)], [401, 401]);
    await until('the stream is cut', () => isCut(stream), 5000);
    t.equal(await site.statusOf({ login }), name === 'reset' ? 200 : 401, 'an old password lasts an hour');
  });
}

t.test('an account works until the moment of its expiry, and 0 is never', async (t) => {
  const login = addUser('temp');
  const { statusOf, clock } = await startSite(t);
  replace('temp', `accountExpires: ${windowsTime(clock() + 600_000)}`);
  clock.pass(599_999);
  t.equal(await statusOf({ login }), 200);
  clock.pass(1);
  t.equal(await statusOf({ login }), 401);
  replace('temp', 'accountExpires: 0');
  clock.pass(5000);
  t.equal(await statusOf({ login }), 200);
});

t.test('the primary group counts, and so does every group that holds it', async (t) => {
  const login = addUser('carl');
  addGroup('banned', addGroup('outsiders', addGroup('contractors', userDn('carl'))));
  addGroup('elsewhere', addGroup('direct', userDn('carl')), `CN=Users,${DOMAIN}`);
  samba.tool('user', 'setprimarygroup', 'carl', 'contractors');
  const routes = [
    { path: '/guarded', require: { not: { groups: 'banned' } } },
    { path: '/**', require: 'valid-user' },
  ];
  const inChain = '(member:1.2.840.113556.1.4.1941:={dn})';
  for (const [group_base, group_filter, groups] of [
    [GROUPS, inChain, 'banned,contractors,direct,outsiders'],
    [GROUPS, `(&(cn=b*)${inChain})`, 'banned'],
    [GROUPS, undefined, 'banned,contractors,direct,outsiders'],
    [undefined, undefined, 'Domain Users,Users,banned,contractors,direct,elsewhere,outsiders'],
  ]) {
    const site = await startSite(t, { group_base, group_filter }, routes);
    t.equal((await site.send('/', { login })).text, groups);
    t.equal(await site.statusOf({ login }, '/guarded'), 403);
  }
  const literal = await startSite(t, { group_filter: '(&(objectClass=group)(member={dn}))' });
  t.equal((await literal.send('/', { login })).text, 'contractors,direct', 'and none that hold those');
});

t.test('a distribution group that holds the primary group counts as any that holds the user', async (t) => {
  const login = addUser('dora');
  const name = 'interns($&{dn})';
  const list = addGroup('list', addGroup(name, userDn('dora')));
  samba.change(`dn: ${list}\nchangetype: modify\nreplace: groupType\ngroupType: 8\n`);
  const groupsNow = async () => decodeURIComponent((await (await startSite(t)).send('/', { login })).text);
  t.equal(await groupsNow(), `${name},list`);
  samba.tool('user', 'setprimarygroup', 'dora', name);
  t.equal(await groupsNow(), `${name},list`);
});

t.test('the global catalog takes an empty base, and gets a warning', async (t) => {
  const login = addUser('gina');
  const { statusOf, logs } = await startSite(t, { url: 'ldap://127.0.0.1:3268', base: '' });
  t.strictSame([await statusOf({ login }), await statusOf({ login: 'nobody:pw' })], [200, 401]);
  t.match(JSON.stringify(logs), /global catalog has no/);
});
