import { Filter } from 'ldapts';
import { quoted } from '../../names.js';
import type { Query, SearchResult } from './connection.js';
import { textsOf, Unreadable, valuesOf } from './entry.js';
import { REFERRAL_ADVICE } from './failures.js';
import type { Entry } from './responses.js';
import { findsNestedGroups, type LdapSource, NESTED_MEMBER } from './source.js';
import { fillFilter } from './syntax.js';

export type RunSearch = (query: Query) => Promise<SearchResult>;

/** Asks for DNs alone. */
const NO_ATTRIBUTES = ['1.1'];
/** Active Directory refers every search of a whole domain to these partitions, which hold no users or groups. */
const SYSTEM_PARTITION = /^ldaps?:\/\/[^/]*\/(?:DC=(?:Domain|Forest)DnsZones|CN=Configuration),DC=/i;
const DIRECT_MEMBER = /\(member=\{dn\}\)/gi;

/** What `findGroups` needs of a user's entry. */
export function groupAttributes({ groups }: LdapSource): string[] {
  return ['primaryGroupID', 'objectSid', ...(groups ? [] : ['memberOf'])];
}

/** The DNs of a user's groups. Active Directory leaves the primary group out of `member` and `memberOf`. */
export async function findGroups(
  source: LdapSource,
  search: RunSearch,
  entry: Entry,
  user: string,
): Promise<string[]> {
  const { groups } = source;
  const find = (base: string, filter: string): Promise<SearchResult> =>
    search({ base, filter: fillFilter(filter, { user, dn: entry.dn }), attributes: NO_ATTRIBUTES });
  const dnsOf = ({ entries }: SearchResult): string[] => entries.map(({ dn }) => dn);
  const domain = entry.dn.match(/(?<=,)DC=[^,]*/gi)?.join() ?? '';
  const primary = primaryGroupTest(entry);
  const bySid = primary && findsNestedGroups(source) ? await tokenGroupTests(search, entry) : '';

  if (!groups) {
    // References are passed over: this server's `memberOf` shows no group of another domain either.
    const held = bySid ? dnsOf(await find(domain, `(|${bySid})`)) : [];
    return [...new Set([...memberOf(entry), ...held])];
  }
  let { filter } = groups;
  if (groups.hasDefaultFilter && bySid) filter = `(|${filter}${bySid})`;
  else if (primary) {
    // `tokenGroups` lacks a distribution group that holds the primary group.
    const [dn] = bySid ? dnsOf(await find(domain, primary)) : [];
    const value = dn && Filter.escape(dn).replaceAll('{', '\\7b');
    const holdsPrimary = (test: string): string => (value ? test.replace('{dn}', () => value) : '');
    filter = filter
      .replace(DIRECT_MEMBER, `(|$&${primary})`)
      .replace(NESTED_MEMBER, (test) => `(|${test}${bySid}${holdsPrimary(test)})`);
  }
  const result = await find(groups.base, filter);
  checkWhole(result);
  return dnsOf(result);
}

/** A missing group could let a user past `not: { groups: banned }`, so part of an answer is no answer. */
export function checkWhole({ references }: SearchResult): void {
  if (!references.every((url) => SYSTEM_PARTITION.test(url))) throw new Unreadable(REFERRAL_ADVICE);
}

function memberOf(entry: Entry): string[] {
  if ([...entry.attributes.keys()].some((name) => name.startsWith('memberof;')))
    throw new Unreadable(`gives only some of the groups of ${quoted(entry.dn)}. Set \`group_base\`.`);
  return textsOf(entry, 'memberOf');
}

/** `(objectSid=…)` for the primary group of a user of Active Directory, which is in the user's own domain. */
function primaryGroupTest(entry: Entry): string | undefined {
  const [id] = textsOf(entry, 'primaryGroupID');
  const [sid] = valuesOf(entry, 'objectSid');
  if (id === undefined) return undefined;
  if (sid && isSid(sid) && /^\d+$/.test(id)) return `(objectSid=${sidText(sid).replace(/\d+$/, id)})`;
  throw new Unreadable(`shows no usable objectSid of ${quoted(entry.dn)}. Let \`bind_dn\` read it.`);
}

/** `(objectSid=…)` for each of the user's security groups, at any depth. */
async function tokenGroupTests(search: RunSearch, entry: Entry): Promise<string> {
  const filter = fillFilter('(objectClass=*)', { user: '', dn: '' });
  // The server computes this attribute only in a search of the one entry.
  const { entries } = await search({ base: entry.dn, scope: 'base', filter, attributes: ['tokenGroups'] });
  const sids = entries.flatMap((found) => valuesOf(found, 'tokenGroups'));
  if (sids.length > 0 && sids.every(isSid)) return sids.map((sid) => `(objectSid=${sidText(sid)})`).join('');
  throw new Unreadable(
    `shows no usable tokenGroups of ${quoted(entry.dn)}. Add \`bind_dn\` to the Windows Authorization Access Group, or count only direct members, with \`group_filter: (member={dn})\`.`,
  );
}

/** A security identifier is a revision, a count, an authority of six bytes, and that many numbers of four. */
function isSid(bytes: Buffer): boolean {
  return bytes[0] === 1 && bytes.length === 8 + 4 * (bytes[1] ?? 0);
}

function sidText(sid: Buffer): string {
  const numbers = Array.from({ length: sid.readUInt8(1) }, (_, index) => sid.readUInt32LE(8 + 4 * index));
  return ['S-1', sid.readUIntBE(2, 6), ...numbers].join('-');
}
