import { readFileSync } from 'node:fs';
import t from 'tap';
import { fillFilter } from '#dist/accounts/directories/ldap/syntax';
import { load, parse, problemsOf } from '#rig/config';
import { selfSigned } from '#rig/self-signed';

const MINIMAL = { url: 'ldaps://ldap.example.com', base: 'dc=example' };
const configOf = (keys, env) =>
  parse(`realms: ${JSON.stringify({ staff: { ldap: { ...MINIMAL, ...keys } } })}`, { env });
const sourceOf = (keys, env) => configOf(keys, env).realms.get('staff').accounts.directory;

t.test('the defaults suit OpenLDAP, and either group key turns memberOf into a search', async (t) => {
  t.has(sourceOf({}), { users: { filter: '(uid={user})' }, nameAttribute: 'uid', groups: undefined });
  t.match(sourceOf({ group_base: 'ou=g' }).groups, { base: 'ou=g', filter: '(member={dn})' });
  t.strictSame(sourceOf({ group_filter: 'owner={dn}' }).groups, {
    base: 'dc=example',
    filter: '(owner={dn})',
    hasDefaultFilter: false,
  });
});

t.test('the first attribute that the filter compares gives the name, unless another is named', async (t) => {
  const user_filter = '(&\n  (cn=a  b)\n  (| (sAMAccountName={user}) (mail:caseExactMatch:={user}))\n)\n';
  t.has(sourceOf({ user_filter }), {
    users: { filter: '(&(cn=a  b)(|(sAMAccountName={user})(mail:caseExactMatch:={user})))' },
    loginAttributes: ['samaccountname', 'mail'],
    nameAttribute: 'samaccountname',
  });
  t.equal(sourceOf({ user_filter, name_attribute: 'Mail' }).nameAttribute, 'mail');
});

t.test('the password can come from a variable', async (t) => {
  t.equal(sourceOf({ bind_dn: 'gate@example', bind_password: '${PW}' }, { PW: 'hunter2' }).secret, 'hunter2');
});

t.test('plain text to another host gets a warning', async (t) => {
  const warningsOf = (keys) => configOf(keys).warnings.map(({ message }) => message);
  for (const url of [
    'ldap://ldap.example.com',
    'ldap://127.0.0.1.example.com',
    'ldap://10.0.0.1:389/',
    [MINIMAL.url, 'ldap://spare'],
  ])
    t.match(warningsOf({ url }), [/in plain text/], url);
  for (const url of ['ldap://localhost', 'ldap://127.0.0.1:1389', 'ldap://[::1]', MINIMAL.url])
    t.strictSame(warningsOf({ url }), [], url);
  t.strictSame(warningsOf({ url: 'ldap://ldap.example.com', start_tls: true }), []);
});

t.test('the global catalog gets a warning', async (t) => {
  for (const url of ['ldaps://dc:3269', ['ldaps://dc', 'ldap://localhost:3268']])
    t.match(configOf({ url }).warnings, [{ message: /global catalog has no `pwdLastSet`/ }]);
});

t.test('settings that cannot work, or would be less safe than they look, are refused', async (t) => {
  for (const [keys, message] of [
    [{ url: 'https://ldap.example.com' }, /scheme ldap or ldaps/],
    [{ url: 'ldap://host/ou=people?uid?sub?(active=1)' }, /only a host and a port/],
    [{ url: 'ldaps://gate:hunter2@host' }, /only a host and a port/],
    [{ base: undefined }, /`base` is missing/],
    [{ base: ' ' }, /is empty/],
    [{ bind_dn: '', bind_password: 'pw' }, /is empty/],
    [{ base: 'example.com' }, /is not a DN/],
    [{ start_tls: true }, /has TLS already/],
    [{ url: 'ldap://host', ca: selfSigned('host').cert }, /`ca` is for TLS/],
    [{ url: ['ldaps://one', 'ldap://two'], ca: selfSigned('one').cert }, /`ca` is for TLS/],
    [{ url: 'ldap://host', server_name: 'dc1' }, /`server_name` is for TLS/],
    [{ server_name: 'dc1:636' }, /not a server's name/],
    [{ referrals: 'follow' }, /is unknown here/],
    [{ bind_dn: 'cn=gate' }, /go together/],
    [{ bind_password: 'hunter2' }, /go together/],
    [{ bind_dn: 'cn=gate', bind_password: ' ' }, /blank|empty/],
    [{ user_filter: '(uid=%s)' }, /must use \{user\}/],
    [{ user_filter: '(|(uid={user})(mail={mail}))' }, /no other placeholder/],
    [{ user_filter: '(uid={user}*)' }, /must hold \(uid=\{user\}\)/],
    [{ user_filter: '(mail={user})', name_attribute: 'uid' }, /must hold \(uid=\{user\}\)/],
    [{ group_filter: '(objectClass=groupOfNames)' }, /must use \{user\} or \{dn\}/],
  ]) {
    const problems = await problemsOf(() => configOf(keys));
    t.match(problems, { length: 1, 0: message });
    t.notMatch(problems.join(), /hunter2/);
  }
});

t.test('the configs in the manual load, and their filters are well formed', async (t) => {
  const manual = readFileSync(new URL('../../docs/reference/ldap.md', import.meta.url), 'utf8');
  const names = [];
  for (const [, text] of manual.matchAll(/```yaml\n(.*?)```/gs)) {
    const files = { 'corp-ca.pem': selfSigned('dc').cert, ldap: 'pw' };
    const config = await load(t, text.replace('/run/secrets/', ''), files, { LDAP_PASSWORD: 'pw' });
    const { users, groups, nameAttribute } = config.realms.get('staff').accounts.directory;
    for (const { filter } of [users, groups])
      t.match(`${fillFilter(filter, { user: 'lena', dn: 'cn=lena' })}`, 'lena');
    names.push(nameAttribute);
  }
  t.strictSame(names, ['uid', 'samaccountname']);
});
