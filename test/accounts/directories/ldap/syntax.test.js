import fc from 'fast-check';
import t from 'tap';
import { fillFilter, firstValueOf } from '#dist/accounts/directories/ldap/syntax';

t.test('whatever is typed stays the value of one comparison', async (t) => {
  const piece = fc.constantFrom('*', '(', ')', '\\', '\0', '{dn}', '$&', '\\c3\\a9', '=', '|', 'é', ' ', 'a');
  const text = fc.string({ unit: piece, minLength: 1 });
  const staysValue = (user, dn) => {
    const [first, second, third] = fillFilter('(|(uid={user})(member={dn}))', { user, dn }).filters;
    return first.value === user && second.value === dn && third === undefined;
  };
  t.equal(fc.check(fc.property(text, text, staysValue), { seed: 1, numRuns: 500 }).counterexample, null);
});

t.test("a filter's own escapes are read as UTF-8, and a malformed one is refused", async (t) => {
  const values = { user: 'a', dn: '' };
  t.equal(fillFilter('(ou=B\\c3\\bcro \\28{user}\\29)', values).value, 'Büro (a)');
  for (const filter of ['(&(a=b)(uid={user})', '(uid={user}))', '(a=b)(uid={user})', '(uid=\\z{user})'])
    t.throws(() => fillFilter(filter, values), filter);
});

t.test('a group is named by the first value of its DN, without escapes', async (t) => {
  for (const [dn, name] of [
    ['CN=Domain Admins,CN=Users,DC=example', 'Domain Admins'],
    ['cn=admins\\,x,ou=groups', 'admins,x'],
    ['cn=admins\\2Cx,ou=groups', 'admins,x'],
    ['cn=B\\C3\\BCro,ou=groups', 'Büro'],
    ['cn=a\\\\2c,ou=groups', 'a\\2c'],
    ['cn=c++,ou=groups', 'c++'],
    ['cn=admins, former,ou=groups', 'admins, former'],
    ['cn=a=b+ou=c,ou=groups', 'a=b'],
  ])
    t.equal(firstValueOf(dn), name);
});
