import type { LdapSource } from '../accounts/directories/ldap/source.js';
import { rejected } from '../policy/compiled.js';
import type { Entry } from './entry.js';
import { type Fields, type Keys, mapOf, type ValueType } from './keys.js';
import { isLoopback } from './listen.js';
import { certificates } from './read-tls.js';
import { serverName } from './read-upstream.js';
import { flag, listOf, oneOf, parsed, text } from './value-types.js';
import { accepted, parseUrl } from './values.js';

/** `(uid={user})`, or with a matching rule, `(uid:caseExactMatch:={user})`. */
const NAME_COMPARISON = /\(([a-z][\w-]*)(?::[\w.:-]+:)?=\{user\}\)/gi;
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
const distinguishedName = parsed(
  (source) =>
    /^\s*(?:[\w.-]+\s*=|$)/.test(source)
      ? accepted(source.trim())
      : rejected(`"${source}" is not a DN. Write it like ou=people,dc=example,dc=com.`),
  { type: 'string' },
);

function filterWith(...placeholders: string[]): ValueType<string | null> {
  return parsed((source) => {
    const used = source.match(/\{[a-z_]+\}/gi) ?? [];
    if (used.length === 0 || used.some((found) => !placeholders.includes(found)))
      return rejected(`this filter must use ${placeholders.join(' or ')}, and no other placeholder.`);
    // A long filter may be written over several lines.
    const filter = source.trim().replace(/(?<=\)|\([&|!])\s+(?=[()])/g, '');
    return accepted(filter.startsWith('(') ? filter : `(${filter})`);
  });
}

const LDAP_KEYS = {
  url: { type: listOf(serverUrl), required: true, about: 'ldap:// or ldaps:// URLs, tried in turn.' },
  start_tls: { type: flag, default: false, about: 'Turns an ldap:// connection to TLS before it is used.' },
  ca: { type: certificates, about: 'The authorities to trust for TLS: a PEM file, or PEM text.' },
  server_name: { type: serverName, about: "The name that the certificate must have, in place of the URL's." },
  referrals: {
    type: oneOf('fail', 'ignore'),
    default: 'fail',
    about: 'Whether a referral to another server gives 503, or counts as no entry.',
  },
  bind_dn: { type: text, about: 'The login that htgate searches with. Without it, searches are anonymous.' },
  bind_password: { type: text, about: 'The password of `bind_dn`.' },
  base: { type: distinguishedName, required: true, about: "The DN above the users. '' is the whole tree." },
  user_filter: {
    type: filterWith('{user}'),
    default: '(uid={user})',
    about: "Finds a user's entry. {user} is the typed name.",
  },
  name_attribute: {
    type: text,
    about:
      "The attribute that gives a user's name. By default, the first that `user_filter` compares with {user}.",
  },
  group_base: {
    type: distinguishedName,
    about: 'The DN above the groups. Without this and `group_filter`, groups come from memberOf.',
  },
  group_filter: {
    type: filterWith('{user}', '{dn}'),
    // The members of a groupOfNames, a groupOfUniqueNames and a posixGroup.
    default: '(|(member={dn})(uniqueMember={dn})(memberUid={user}))',
    about: "Finds a user's groups. {user} is their name, and {dn} their DN.",
  },
} satisfies Keys;

export const ldap = mapOf(LDAP_KEYS, toLdapSource);

function toLdapSource(fields: Fields<typeof LDAP_KEYS>, entry: Entry): LdapSource {
  const { url: urls = [], startTls, base = '', userFilter, groupBase = base, groupFilter } = fields;
  if (fields.url) checkServers(entry, urls, startTls);
  entry.requireTogether('bind_dn', 'bind_password');

  const loginAttributes = Array.from(userFilter.matchAll(NAME_COMPARISON), ([, name = '']) =>
    name.toLowerCase(),
  );
  const nameAttribute = fields.nameAttribute?.toLowerCase() ?? loginAttributes[0] ?? 'uid';
  if (!loginAttributes.includes(nameAttribute)) {
    entry
      .at('user_filter')
      .reportKey(
        `\`user_filter\` must hold (${fields.nameAttribute ?? 'uid'}={user}), as a session finds its user by that name. To log in by another attribute too, write (|(uid={user})(mail={user})).`,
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
    serverName: fields.serverName,
    ignoresReferrals: fields.referrals === 'ignore',
    bindDn: fields.bindDn,
    secret: fields.bindPassword,
    users: { base, filter: userFilter },
    nameAttribute,
    loginAttributes,
    groups: searchesGroups
      ? { base: groupBase, filter: groupFilter, hasDefaultFilter: !entry.has('group_filter') }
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
  else if (!plain.every(({ hostname }) => isLoopback(hostname)))
    entry.at('url').warn(`passwords go to this LDAP server in plain text. ${remedy}`);
}
