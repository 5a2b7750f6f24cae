import { unescape } from 'node:querystring';
import { findSpecialSpace } from '../../files/text.js';
import type { Problem } from '../../problem.js';
import type { Directive } from '../apache/syntax.js';
import type { ImportContext } from '../context.js';

export interface ImportedLdap {
  /** Those of the realm key `ldap`, but for the groups. */
  readonly keys: Readonly<Record<string, string | string[] | true | undefined>>;
  /** The filter for the groups that have the user as a member. */
  readonly membership: string;
}

const URL_PARTS = /^(ldaps?):\/\/([^/?@]+)(?:\/([^?]*)(?:\?([^?]*)(?:\?(one|sub|base|)(?:\?([^?]*))?)?)?)?$/i;
const SERVER = /^(?:[\w.-]+|\[[\da-f:]+\])(?::\d{1,5})?$/i;
const ATTRIBUTE = /^[a-z][\w-]*$/i;
/** Read below, or of use only for nested groups, for aliases, or for trying another provider after a wrong password. */
const KNOWN =
  /^authldap(?:url|bind(?:dn|password|authoritative)|groupattribute(?:isdn)?|maxsubgroupdepth|subgroup\w+|comparednonserver|dereferencealiases)$/;

/** `lines` are the AuthLDAP lines, `login` has the server's own, and `place` is to blame if there are none. */
export function readLdap(
  lines: readonly Directive[],
  login: Partial<Record<'ldaptrustedmode' | 'ldaptrustedglobalcert' | 'ldapreferrals', Directive>>,
  place: string,
  { report, pathOf }: ImportContext,
): ImportedLdap | Problem {
  const last = (name: string): Directive | undefined =>
    lines.findLast(({ key }) => key === `authldap${name}`);
  const [line, bindDn, password] = ['url', 'binddn', 'bindpassword'].map(last);
  if (!line) {
    const message =
      'this has no AuthLDAPURL. Add one: a section with any AuthLDAP line inherits none of the others.';
    return { place: lines[0]?.place ?? place, message };
  }
  const [written = '', mode = login.ldaptrustedmode?.args[0] ?? 'none'] = line.args;
  const [, scheme = '', servers = '', base = '', attributes, scope, filter = ''] = (
    URL_PARTS.exec(written) ?? []
  ).map((part?: string) => unescape(part ?? ''));
  const hosts = servers.trim().split(/ +/);
  const attribute = attributes?.split(',')[0] || 'uid';
  const members = lines.flatMap(({ key, args }) => (key === 'authldapgroupattribute' ? args : []));
  const sound =
    hosts.every((host) => SERVER.test(host) && URL.canParse(`ldap://${host}`)) &&
    /^(?:none|ssl|(?:start)?tls)$/i.test(mode) &&
    /^(?:[\w.-]+ *=|$)/.test(base) &&
    !/[\x00-\x1f]/.test(base + filter) &&
    !findSpecialSpace(base);
  if (!sound || ![attribute, ...members].every((name) => ATTRIBUTE.test(name))) {
    const message =
      'this URL, or an attribute, cannot be read. Write it like ldaps://host/ou=people,dc=example,dc=com?uid.';
    return { place: line.place, message };
  }
  const unknown = lines.find(({ key, args }) => {
    const value = args.join().toLowerCase();
    return (
      !KNOWN.test(key) && value !== (key === 'authldapremoteuserattribute' ? attribute.toLowerCase() : 'off')
    );
  });
  if (unknown)
    return {
      place: unknown.place,
      message: `${unknown.name} cannot be translated. Write the realm's \`ldap\` by hand.`,
    };
  if (!bindDn?.args[0]?.trim() !== !password?.args[0])
    return {
      place: line.place,
      message: 'AuthLDAPBindDN and AuthLDAPBindPassword go together. Add the other.',
    };

  const note = (message: string): void => report.note({ place: line.place, message });
  const ldapsUrl = /s$/i.test(scheme);
  const ldaps = ldapsUrl || /^ssl$/i.test(mode);
  const startTls = !ldaps && /tls$/i.test(mode);
  const trusted = login.ldaptrustedglobalcert;
  const ca = (ldaps || startTls) && trusted?.args[0]?.toUpperCase() === 'CA_BASE64' ? trusted : undefined;
  if ((ldaps || startTls) && !ca)
    note("htgate checks this server's certificate. For a private one, set `ca` under `ldap`.");
  const filters = [`(${attribute}={user})`];
  if (filter) filters.push((filter.startsWith('(') ? filter : `(${filter})`).replaceAll('{', '\\7b'));
  if (scope?.toLowerCase() === 'one') {
    filters.push(`(entryDN:dnOneLevelMatch:=${escapeValue(base)})`);
    note(
      'htgate searches the whole subtree, so `user_filter` keeps it to one level. Only OpenLDAP knows that rule.',
    );
  }
  const member = /^off$/i.test(last('groupattributeisdn')?.args[0] ?? '') ? '{user}' : '{dn}';
  const urls = hosts.map(
    (host) =>
      `${ldaps ? 'ldaps' : 'ldap'}://${host}${ldaps && !ldapsUrl && !/:\d+$/.test(host) ? ':389' : ''}`,
  );
  return {
    keys: {
      url: urls.length > 1 ? urls : urls[0],
      start_tls: startTls || undefined,
      ca: ca && pathOf({ ...ca, args: ca.args.slice(1) }),
      referrals: /^off$/i.test(login.ldapreferrals?.args.join() ?? '') ? 'ignore' : undefined,
      bind_dn: bindDn?.args[0]?.trim() || undefined,
      bind_password: password?.args[0]
        ? report.variableFor('LDAP_BIND_PASSWORD', password.args[0], password.place)
        : undefined,
      base,
      user_filter: join('&', filters),
      name_attribute: filters.length > 1 ? attribute : undefined,
    },
    membership: join(
      '|',
      (members.length > 0 ? members : ['member', 'uniqueMember']).map((name) => `(${name}=${member})`),
    ),
  };
}

/**
 * The keys that find the groups with these DNs and no others. htgate knows a group by the first value of its DN, so
 * without this a `cn=admins` in any other branch would count too. OpenLDAP finds a DN by `entryDN`. Active Directory
 * does by `distinguishedName`, which on OpenLDAP would also match a group's members, hence `objectCategory`.
 */
export function groupKeys({ membership }: ImportedLdap, dns: readonly string[]): Record<string, string> {
  if (dns.length === 0) return { group_filter: `(&(!(objectClass=*))${membership})` };
  const [first = [], ...others] = dns.map((dn) => dn.split(/ *, */).slice(1).reverse());
  const shared = first.findIndex((part, at) =>
    others.some((other) => other[at]?.toLowerCase() !== part.toLowerCase()),
  );
  const base = first.slice(0, shared === -1 ? undefined : shared).reverse();
  const named = dns
    .map(escapeValue)
    .map((dn) => `(entryDN=${dn})(&(objectCategory=*)(distinguishedName=${dn}))`);
  return {
    ...(base.length > 0 && { group_base: base.join() }),
    group_filter: `(&${membership}(|${named.join('')}))`,
  };
}

/** `admins` for `cn=admins,ou=groups`. Undefined if this is no DN, or has an escape or an expression. */
export function groupNameOf(dn: string): string | undefined {
  return /[\\+"\x00-\x1f\x7f]|%\{|\$\d/.test(dn)
    ? undefined
    : /^[\w-]+ *= *([^,]*[^, ])(?: *, *[\w-]+ *=[^,]+)+$/.exec(dn)?.[1];
}

function join(operator: '&' | '|', filters: readonly string[]): string {
  return filters.length === 1 ? filters.join() : `(${operator}${filters.join('')})`;
}

/** As RFC 4515 asks, and so that a brace starts no placeholder. */
function escapeValue(text: string): string {
  return text.replace(/[\\*(){]/g, (character) => `\\${character.charCodeAt(0).toString(16)}`);
}
