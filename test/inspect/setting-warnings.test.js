import t from 'tap';
import { parseConfig } from '#dist/config/parse';
import { findSettingWarnings } from '#dist/inspect/setting-warnings';

t.test("a `not` rule gets a warning if the filter misses Active Directory's nested groups", async (t) => {
  const barring = { all: ['valid-user', { not: { groups: 'banned' } }] };
  const direct = { group_filter: '(member={dn})' };
  for (const [keys, require, count] of [
    [direct, barring, 1],
    [{ group_filter: '(memberUid={user})' }, barring, 1],
    [direct, { groups: 'admins' }, 0],
    [direct, { not: { users: 'bob' } }, 0],
    [{ ...direct, user_filter: '(uid={user})' }, barring, 0],
    [{ group_filter: '(member:1.2.840.113556.1.4.1941:={dn})' }, barring, 0],
    [{ group_base: 'DC=a' }, barring, 0],
    [{}, barring, 0],
  ]) {
    const ldap = { url: 'ldaps://127.0.0.1', base: 'DC=a', user_filter: '(sAMAccountName={user})', ...keys };
    const routes = [{ path: '/**', require }];
    const text = JSON.stringify({ upstream: 'http://127.0.0.1:3000', realms: { staff: { ldap } }, routes });
    const warnings = findSettingWarnings(parseConfig(text, { env: {} }));
    t.equal(warnings.filter(({ message }) => /`not` misses/.test(message)).length, count, text);
  }
});
