import { parseUserFileName } from '../../config/values.js';
import type { Problem } from '../../problem.js';
import { adviceFor } from '../apache/advice.js';
import type { Directive } from '../apache/syntax.js';
import type { ImportContext } from '../context.js';
import type { Report } from '../report.js';
import {
  all,
  any,
  assumeWorst,
  DENY,
  type Formula,
  hasTest,
  isAboutUser,
  listed,
  mapTests,
  PUBLIC,
  UNKNOWN,
  withoutUser,
} from './formula.js';
import { satisfy } from './host-rules.js';
import { type ImportedLdap, readLdap } from './ldap.js';
import { grants } from './require.js';
import type { Settings } from './settings.js';

export interface ImportedRealm {
  readonly title: string;
  readonly format: 'htpasswd' | 'htdigest';
  readonly users: string | undefined;
  readonly ldap: ImportedLdap | undefined;
  readonly groups: string | undefined;
}

/** A header that Apache sets or removes. */
export interface Header {
  readonly name: string;
  /** '' removes it, and `true` stands for the user's name. */
  readonly value: string | true;
  readonly place: string;
}

/** Who may send one method to some paths. */
export interface Access {
  readonly requirement: Formula;
  /** Set if, and only if, the requirement is about the user. */
  readonly realm: ImportedRealm | undefined;
  /** A user who is refused gets 401. */
  readonly challenge: boolean;
  /** The app may trust these, so they are part of what a request is let in with. */
  readonly requestHeaders?: readonly Header[] | undefined;
  /** The lines that it comes from. */
  readonly places: readonly string[];
}

export interface AccessContext extends ImportContext {
  /** Apache takes the client's address from a header, so htgate would test another one. */
  readonly addressDiffers: boolean;
}

export function denied(places: readonly string[]): Access {
  return { requirement: DENY, realm: undefined, challenge: false, requestHeaders: [], places };
}

/** What Apache does with these settings, all merged. */
export function accessOf(settings: Settings, method: string, context: AccessContext): Access {
  const { require, hostRules, barrier, login } = settings;
  if (barrier !== undefined) return denied([barrier]);
  const worst = (formula: Formula): Formula =>
    assumeWorst(formula, context.addressDiffers ? ['unknown', 'ip'] : ['unknown']);
  const complete = (required: Formula): Formula => worst(satisfy(hostRules?.rules ?? [], method, required));
  const type = login.authtype?.args[0]?.toLowerCase() === 'none' ? undefined : login.authtype;
  const places = [...(require?.places ?? []), ...(hostRules ? [hostRules.place] : [])];

  const granted = require && worst(withLdapTests(grants(require.node, method), settings, context.report));
  let requirement = complete(granted ? requiredBy(settings, granted) : PUBLIC);
  if (type && !require && JSON.stringify(requirement) !== JSON.stringify(complete(DENY))) {
    context.report.problem({
      place: type.place,
      message: 'with AuthType and no Require, Apache answers 500, so this is denied. Add a Require.',
    });
    return { ...denied([type.place]), requirement: complete(DENY) };
  }
  let realm = hasTest(requirement, isAboutUser) ? readRealm(settings, requirement, context) : undefined;
  if (realm && 'message' in realm) {
    context.report.problem({ ...realm, message: `${realm.message} Until then, nobody can log in there.` });
    requirement = withoutUser(requirement);
    realm = undefined;
  }
  const forbids = /^on$/i.test(login.authzsendforbiddenonfailure?.args[0] ?? '');
  return finish({ requirement, realm, challenge: !forbids, places });
}

/** Apache tries without a user first, and there `Require not user` holds: what passes then needs no login. */
function requiredBy({ login }: Settings, granted: Formula): Formula {
  const known = login.authgroupfile
    ? granted
    : mapTests(granted, (test) => (test.kind === 'groups' ? DENY : test));
  return hasTest(known, (test, negated) => negated && isAboutUser(test))
    ? any([withoutUser(known), known])
    : known;
}

function readRealm(
  { login, require, ldap: ldapLines = [] }: Settings,
  requirement: Formula,
  context: AccessContext,
): ImportedRealm | Problem {
  const { report, pathOf } = context;
  const { authtype, authname, authuserfile, authgroupfile } = login;
  const place = require?.places.at(-1) ?? '';
  const type = authtype?.args[0]?.toLowerCase() ?? 'none';
  if (!authtype || type === 'none')
    return { place, message: 'this needs a login, and has no AuthType. Add one.' };
  if (type !== 'basic' && type !== 'digest')
    return {
      place: authtype.place,
      message: `only AuthType Basic and Digest can be translated. ${adviceFor(type) ?? 'Write this realm by hand.'}`,
    };
  const { taken, line, rest } = providersOf(login);
  if (line && rest.length > 0) {
    const advice = rest.map(adviceFor).find(Boolean) ?? 'Give the realm `command` by hand.';
    const message = `only the providers \`file\` and \`ldap\` can be translated, in that order. ${advice}`;
    if (taken.length === 0) return { place: line.place, message };
    report.problem({
      place: line.place,
      message: `${message} Until then, only users of ${taken.join(' and ')} can log in.`,
    });
  }
  const userFile = taken.includes('file') ? authuserfile : undefined;
  if (!authname || (taken.includes('file') && !userFile))
    return {
      place,
      message: `this needs a login, and has no ${authname ? 'AuthUserFile' : 'AuthName'}. Add one.`,
    };
  const groupFile = taken.includes('ldap') && !hasTest(requirement, isFileGroup) ? undefined : authgroupfile;
  const odd = [userFile, groupFile].find((file) => file && !isFileName(file.args[0] ?? ''));
  if (odd) return { place: odd.place, message: 'this is not the name of a file. Correct it.' };
  const ldap = taken.includes('ldap') ? readLdap(ldapLines, login, line?.place ?? place, context) : undefined;
  if (ldap && 'message' in ldap) return ldap;
  return {
    title: authname.args[0]?.replace(/[\x00-\x1f\x7f]/g, ' ').trim() || 'Restricted',
    format: type === 'basic' ? 'htpasswd' : 'htdigest',
    users: userFile && pathOf(userFile),
    groups: groupFile && pathOf(groupFile),
    ldap,
  };
}

/** A realm tries its file, then LDAP. `rest` starts at the first provider that does not fit that. */
function providersOf(login: Settings['login']): {
  line: Directive | undefined;
  taken: string[];
  rest: string[];
} {
  const isDigest = /^digest$/i.test(login.authtype?.args[0] ?? '');
  const line = isDigest ? login.authdigestprovider : login.authbasicprovider;
  // socache only remembers what the next provider said.
  const rest = (line?.args ?? ['file']).filter((name, _, all) => name !== 'socache' || all.length === 1);
  const taken = (isDigest ? ['file'] : ['file', 'ldap']).filter((name) => rest[0] === name && rest.shift());
  return { line, taken, rest };
}

/** Apache looks any user up in LDAP for these tests, while htgate knows only those who logged in by it. */
function withLdapTests(formula: Formula, { login, ldap = [], require }: Settings, report: Report): Formula {
  const { taken } = providersOf(login);
  const place = require?.places.at(-1) ?? '';
  return mapTests(formula, (test) => {
    if (test.kind === 'ldap-users' && taken[0] === 'ldap') return listed('users', test.names);
    if (test.kind === 'ldap-groups' && taken.includes('ldap') && !hasTest(formula, isFileGroup)) {
      if (ldap.findLast(({ key }) => key === 'authldapmaxsubgroupdepth')?.args[0] !== '0')
        report.note({
          place,
          message: 'only direct members of an LDAP group count, not those of a group in it.',
        });
      return test;
    }
    if (!test.kind.startsWith('ldap')) return test;
    const message =
      'an LDAP test needs `AuthBasicProvider ldap` alone, and no `Require group` beside it. Write it so. Until then, it counts against every request.';
    report.problem({ place, message });
    return UNKNOWN;
  });
}

function isFileGroup({ kind }: Formula): boolean {
  return kind === 'groups';
}

function isFileName(name: string): boolean {
  return name.trim() !== '' && parseUserFileName(name).ok;
}

/** Lets in only what all of them do. A request has one login, so rules of a second realm see no user. */
export function strictest(list: readonly Access[]): Access {
  if (new Set(list.map(({ requestHeaders }) => keyOfHeaders(requestHeaders))).size > 1)
    return denied(list.flatMap(({ places }) => places));
  const first = list.find(({ realm }) => realm);
  const usersOf = (realm: ImportedRealm | undefined): string =>
    JSON.stringify({ ...realm, title: realm?.format === 'htdigest' && realm.title });
  const requirement = all(
    list.map(({ requirement, realm }) =>
      usersOf(realm) === usersOf(first?.realm) ? requirement : withoutUser(requirement),
    ),
  );
  const same = list.find((access) => JSON.stringify(access.requirement) === JSON.stringify(requirement));
  const places = same?.places ?? list.flatMap((access) => access.places);
  return finish({
    requirement,
    realm: first?.realm,
    challenge: list.some(({ challenge }) => challenge),
    requestHeaders: list[0]?.requestHeaders,
    places,
  });
}

/** The same for lists that do the same, from whichever lines. */
export function keyOfHeaders(headers: readonly Header[] = []): string {
  return headers
    .map(({ name, value }) => JSON.stringify([name.toLowerCase(), value]))
    .sort()
    .join();
}

/** Drops what makes no difference, so that equal access looks equal. */
function finish({ requirement, realm, challenge, requestHeaders, places }: Access): Access {
  return {
    requirement,
    realm: hasTest(requirement, isAboutUser) ? realm : undefined,
    challenge: challenge && hasTest(requirement, (test) => isAboutUser(test) && 'names' in test),
    requestHeaders: requirement.kind === 'deny' ? undefined : requestHeaders,
    places,
  };
}
