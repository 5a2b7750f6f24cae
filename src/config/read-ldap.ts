import type { LdapSource } from '../accounts/directories/ldap/source.js';
import { rejected } from '../policy/compiled.js';
import type { Entry, Schema } from './entry.js';
import { certificates } from './read-tls.js';
import { serverName } from './read-upstream.js';
import { flag, listOf, oneOf, parsed, text } from './schemas.js';
import type { SourceFiles } from './source-files.js';
import { accepted, parseUrl } from './values.js';

const USER_FILTER = '(uid={user})';
/** The members of a groupOfNames, a groupOfUniqueNames and a posixGroup. */
const GROUP_FILTER = '(|(member={dn})(uniqueMember={dn})(memberUid={user}))';
/** `(uid={user})`, or with a matching rule, `(uid:caseExactMatch:={user})`. */
const NAME_COMPARISON = /\(([a-z][\w-]*)(?::[\w.:-]+:)?=\{user\}\)/gi;
const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/i;
const GLOBAL_CATALOG_PORTS = ['3268', '3269'];

const serverUrl = parsed((source) => {
  const url = parseUrl(source, ['ldap', 'ldaps'], 'ldaps://ldap.example.com');
  if (!url.ok) return url;
  const { hostname, username, password, pathname, search, hash } = url.value;
  return hostname !== '' && `${username}${password}${pathname.slice(1)}${search}${hash}` === ''
    ? url
    : rejected(
        'this URL must hold only a host and a port. Put the rest in `base`, `user_filter`, `bind_dn` and `bind_password`.',
      );
});

/** An empty one is the root of the whole tree. */
const distinguishedName = parsed((source) =>
  /^\s*(?:[\w.-]+\s*=|$)/.test(source)
    ? accepted(source.trim())
    : rejected(`"${source}" is not a DN. Write it like ou=people,dc=example,dc=com.`),
);

function filterWith(...placeholders: string[]): Schema<string> {
  return parsed((source) => {
    const used = source.match(/\{[a-z_]+\}/gi) ?? [];
    if (used.length === 0 || used.some((found) => !placeholders.includes(found)))
      return rejected(`this filter must use ${placeholders.join(' or ')}, and no other placeholder.`);
    // A long filter may be written over several lines.
    const filter = source.trim().replace(/(?<=\)|\([&|!])\s+(?=[()])/g, '');
    return accepted(filter.startsWith('(') ? filter : `(${filter})`);
  });
}

export function readLdap(entry: Entry, files: SourceFiles): LdapSource {
  const fields = entry.fields(
    {
      url: listOf(serverUrl),
      start_tls: flag,
      ca: certificates(files),
      server_name: serverName,
      referrals: oneOf('fail', 'ignore'),
      bind_dn: text,
      bind_password: text,
      base: distinguishedName,
      user_filter: filterWith('{user}'),
      name_attribute: text,
      group_base: distinguishedName,
      group_filter: filterWith('{user}', '{dn}'),
    },
    ['url', 'base'],
  );
  const {
    url: urls = [],
    start_tls: startTls = false,
    base = '',
    user_filter: userFilter = USER_FILTER,
  } = fields;
  if (fields.url) checkServers(entry, urls, startTls);
  if (entry.has('bind_dn') !== entry.has('bind_password'))
    entry.reportKey('`bind_dn` and `bind_password` go together. Add the other.');
  for (const key of ['bind_dn', 'bind_password'] as const) {
    if (fields[key]?.trim() === '')
      entry.at(key).report('this is blank, which LDAP takes as no login at all. Give it a value.');
  }

  const loginAttributes = Array.from(userFilter.matchAll(NAME_COMPARISON), ([, name = '']) =>
    name.toLowerCase(),
  );
  const nameAttribute = fields.name_attribute?.toLowerCase() ?? loginAttributes[0] ?? 'uid';
  if (!loginAttributes.includes(nameAttribute)) {
    entry
      .at('user_filter')
      .reportKey(
        `\`user_filter\` must hold (${fields.name_attribute ?? 'uid'}={user}), as a session finds its user by that name. To log in by another attribute too, write (|(uid={user})(mail={user})).`,
      );
  }
  const searchesGroups = entry.has('group_base') || entry.has('group_filter');
  return {
    kind: 'ldap',
    label: 'the LDAP directory',
    checksPasswords: true,
    urls: urls.map(({ protocol, host }) => `${protocol}//${host}`),
    startTls,
    ca: fields.ca,
    serverName: fields.server_name,
    ignoresReferrals: fields.referrals === 'ignore',
    bindDn: fields.bind_dn,
    secret: fields.bind_password,
    users: { base, filter: userFilter },
    nameAttribute,
    loginAttributes,
    groups: searchesGroups
      ? {
          base: fields.group_base ?? base,
          filter: fields.group_filter ?? GROUP_FILTER,
          hasDefaultFilter: !entry.has('group_filter'),
        }
      : undefined,
  };
}

function checkServers(entry: Entry, urls: readonly URL[], startTls: boolean): void {
  if (urls.some(({ port }) => GLOBAL_CATALOG_PORTS.includes(port))) {
    entry
      .at('url')
      .warn(
        "Active Directory's global catalog has no `pwdLastSet` or `accountExpires`, so a new password or an expiry ends no session or token. Use port 636 or 389, with a realm for each domain.",
      );
  }
  const plain = urls.filter(({ protocol }) => protocol === 'ldap:');
  if (startTls && plain.length === 0)
    entry.at('start_tls').reportKey('`start_tls` is for ldap://, and ldaps:// has TLS already. Remove it.');
  if (startTls || plain.length === 0) return;
  const remedy = 'Use ldaps://, or add `start_tls: true`.';
  const tlsKey = ['ca', 'server_name'].find((key) => entry.has(key));
  if (tlsKey)
    entry.at(tlsKey).reportKey(`\`${tlsKey}\` is for TLS, and an ldap:// connection has none. ${remedy}`);
  else if (!plain.every(({ hostname }) => LOOPBACK.test(hostname)))
    entry.at('url').warn(`passwords go to this LDAP server in plain text. ${remedy}`);
}
