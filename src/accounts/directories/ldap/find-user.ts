import { hash } from 'node:crypto';
import { nameFault, quoted } from '../../names.js';
import type { Account } from '../../store.js';
import type { Finding } from '../cached-directory.js';
import { fold } from '../spelling.js';
import { dateOf, END_ATTRIBUTES, endOf, textsOf, Unreadable, valuesOf } from './entry.js';
import { describeFailure, REFERRAL, resultCode } from './failures.js';
import { checkWhole, findGroups, groupAttributes, type RunSearch } from './find-groups.js';
import type { Entry } from './responses.js';
import { type LdapSource, placeOf } from './source.js';
import { fillFilter, firstValueOf } from './syntax.js';

export interface LdapUser extends Required<Pick<Account, 'passwordStamp' | 'formerStamp'>> {
  readonly dn: string;
  /** As the directory spells it. */
  readonly name: string;
  /** Every name that the entry logs in by, such as a second `uid` or a mail address, after `fold`. */
  readonly foldedNames: readonly string[];
  readonly groups: readonly string[];
  /** The date from which the directory refuses this user. -Infinity if they are disabled. */
  readonly end: number;
}

/** The time of the last new password: in OpenLDAP and lldap, and in Active Directory. */
const PASSWORD_TIMES = ['pwdChangedTime', 'pwdLastSet'];
/** The same in FreeIPA and 389-ds. The stamps of version 0.2.0 lack these. */
const OTHER_PASSWORD_TIMES = ['krbLastPwdChange', 'pwdUpdateTime'];
/** Results that one name can cause: sizeLimitExceeded, adminLimitExceeded and invalidAttributeSyntax. */
const ABOUT_ONE_NAME = [4, 11, 21];

/** A DN that no entry has, for the requests that make an unknown name take as long as a known one. */
export function decoyDn({ users }: LdapSource): string {
  return `cn=htgate-no-such-user${users.base && ','}${users.base}`;
}

/** Finds the one entry that logs in by the typed name, and its groups. Rejects if the server fails. */
export async function findUser(
  source: LdapSource,
  search: RunSearch,
  typed: string,
): Promise<Finding<LdapUser>> {
  try {
    const user = await readUser(source, source.ignoresReferrals ? ignoringReferrals(search) : search, typed);
    return user ? { kind: 'user', user } : { kind: 'none' };
  } catch (error) {
    const ownFault = error instanceof Unreadable;
    if (!ownFault && !ABOUT_ONE_NAME.includes(resultCode(error, 'search') ?? 0)) throw error;
    const message = ownFault ? `the LDAP server ${error.message}` : describeFailure(error);
    return { kind: 'unreadable', problem: { place: placeOf(source), message } };
  }
}

function ignoringReferrals(search: RunSearch): RunSearch {
  return async (query) => {
    try {
      return { ...(await search(query)), references: [] };
    } catch (error) {
      if (resultCode(error, 'search') === REFERRAL) return { entries: [], references: [] };
      throw error;
    }
  };
}

async function readUser(source: LdapSource, search: RunSearch, typed: string): Promise<LdapUser | undefined> {
  const entry = await findEntry(source, search, typed);
  if (!entry) {
    await findGroups(source, search, { dn: decoyDn(source), attributes: new Map() }, typed);
    return undefined;
  }
  const { dn } = entry;
  const name = nameOf(entry, source.nameAttribute);
  const [named, groupDns] = await Promise.all([
    name === typed ? entry : findEntry(source, search, name),
    findGroups(source, search, entry, name),
  ]);
  // Rules, sessions and the app go by the name, so it must lead to this entry and no other.
  if (named?.dn !== dn)
    throw new Unreadable(`does not find ${quoted(dn)} by its name, ${quoted(name)}. Check \`user_filter\`.`);

  // Tokens are stored with the stamp, so it must stay the same for the same entry.
  const ids = [...textsOf(entry, 'entryUUID'), ...valuesOf(entry, 'objectGUID')];
  const times = PASSWORD_TIMES.flatMap((attribute) => textsOf(entry, attribute));
  const otherTimes = OTHER_PASSWORD_TIMES.flatMap((attribute) => textsOf(entry, attribute));
  const stamp = hash('sha256', JSON.stringify([ids.length > 0 ? ids : dn, times]), 'base64url');
  return {
    dn,
    name,
    foldedNames: source.loginAttributes.flatMap((attribute) => textsOf(entry, attribute)).map(fold),
    groups: groupDns.map(firstValueOf),
    passwordStamp: `${stamp} ${otherTimes.join()}`,
    // The directory rounds its times down to the second.
    formerStamp: { stamp, since: Math.max(...otherTimes.map(dateOf)) + 1000 },
    end: endOf(entry),
  };
}

async function findEntry(source: LdapSource, search: RunSearch, user: string): Promise<Entry | undefined> {
  const result = await search({
    base: source.users.base,
    filter: fillFilter(source.users.filter, { user, dn: '' }),
    attributes: [
      ...source.loginAttributes,
      'entryUUID',
      'objectGUID',
      ...PASSWORD_TIMES,
      ...OTHER_PASSWORD_TIMES,
      ...END_ATTRIBUTES,
      ...groupAttributes(source),
    ],
  });
  const [entry, second] = result.entries;
  if (!entry) checkWhole(result);
  if (entry && second) {
    throw new Unreadable(
      `has one name for both ${quoted(entry.dn)} and ${quoted(second.dn)}. Rename one, or narrow \`base\` or \`user_filter\`.`,
    );
  }
  return entry;
}

/** Of several values, the one in the DN, or else the first in sorted order: a server may send them in any order. */
function nameOf(entry: Entry, attribute: string): string {
  const names = textsOf(entry, attribute).sort();
  const inDn = fold(firstValueOf(entry.dn));
  const name = names.find((value) => fold(value) === inDn) ?? names[0];
  const whose = `${attribute} of ${quoted(entry.dn)}`;
  if (name === undefined)
    throw new Unreadable(`shows no ${whose}. Check \`name_attribute\`, and that \`bind_dn\` may read it.`);
  const fault = nameFault(name);
  if (fault) throw new Unreadable(`gives a ${whose} that ${fault}. Change it there.`);
  return name;
}
