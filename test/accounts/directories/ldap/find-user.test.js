import { hash } from 'node:crypto';
import t from 'tap';
import { findUser } from '#dist/accounts/directories/ldap/find-user';

// Real servers are in test/interop/. These answers have the forms that Active Directory gives.
const SOURCE = {
  urls: ['ldaps://dc'],
  users: { base: 'DC=example', filter: '(sAMAccountName={user})' },
  loginAttributes: ['samaccountname'],
  nameAttribute: 'samaccountname',
};
const LENA = {
  dn: 'CN=Berg\\, Lena,DC=example',
  sAMAccountName: 'Lena',
  objectGUID: Buffer.from([0xff, 1]),
  pwdLastSet: '133000000000000000',
  memberOf: ['CN=Web Admins,DC=example', 'CN=staff,DC=example'],
};
const PRIMARY = { primaryGroupID: '513', objectSid: Buffer.from('010100000000000501000000', 'hex') };
const PARTITIONS = [
  'ldap://DomainDnsZones.example/DC=DomainDnsZones,DC=example',
  'ldaps://ForestDnsZones.example/DC=ForestDnsZones,DC=example',
  'ldap://example/CN=Configuration,DC=example',
];

function entryOf({ dn, ...attributes }) {
  const pairs = Object.entries(attributes).map(([name, values]) => [
    name.toLowerCase(),
    [values].flat().map((value) => Buffer.from(value)),
  ]);
  return { dn, attributes: new Map(pairs) };
}

const findAmong = (entries, references = PARTITIONS) =>
  findUser(SOURCE, async () => ({ entries: entries.map(entryOf), references }), 'lena');

t.test("a user has the directory's spelling, and the groups in memberOf", async (t) => {
  t.match(await findAmong([LENA]), { kind: 'user', user: { name: 'Lena', groups: ['Web Admins', 'staff'] } });
});

t.test("references to a domain's own partitions are passed over, and no others", async (t) => {
  t.equal((await findAmong([])).kind, 'none');
  t.equal((await findAmong([], [...PARTITIONS, 'ldap://eu.example/DC=eu,DC=example'])).kind, 'unreadable');
});

t.test('the stamp follows the password and the id of an entry, and not its place or groups', async (t) => {
  const stampOf = async (change) => (await findAmong([{ ...LENA, ...change }])).user.passwordStamp;
  const stamp = await stampOf({});
  t.equal(await stampOf({ dn: 'CN=Lena,OU=moved,DC=example', memberOf: [] }), stamp);
  const released = '[[{"type":"Buffer","data":[255,1]}],["133000000000000000"]]';
  t.equal(stamp, `${hash('sha256', released, 'base64url')} `, 'stored tokens hold this stamp');
  t.not(await stampOf({ pwdLastSet: '133000000000000001' }), stamp);
  t.not(await stampOf({ objectGUID: Buffer.from([0xfe, 1]) }), stamp);
});

t.test('of several names, the same one counts in whatever order they come', async (t) => {
  for (const sAMAccountName of [
    ['lena', 'berg'],
    ['berg', 'lena'],
  ])
    t.equal((await findAmong([{ ...LENA, sAMAccountName }])).user.name, 'berg');
});

t.test('an entry that cannot be read whole admits nobody, and the cause is given', async (t) => {
  for (const [change, message] of [
    [{ memberOf: [], 'memberOf;range=0-1499': ['CN=staff,DC=example'] }, /only some of the groups/],
    [{ memberOf: Buffer.from([0xff]) }, /not text/],
    [{ primaryGroupID: '513' }, /no usable objectSid/],
    [PRIMARY, /no usable tokenGroups/],
    [{ ...PRIMARY, tokenGroups: Buffer.of(1, 5, 0) }, /no usable tokenGroups/],
    [{ sAMAccountName: [] }, /shows no samaccountname/],
    [{ sAMAccountName: 'lena\n' }, /control character/],
    [{ sAMAccountName: 'lena ' }, /ends with a space/],
  ])
    t.match(await findAmong([{ ...LENA, ...change }]), { kind: 'unreadable', problem: { message } });
});
