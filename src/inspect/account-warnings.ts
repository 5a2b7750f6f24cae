import { quoted } from '../accounts/names.js';
import type { AccountStore } from '../accounts/store.js';
import type { Config, Realm } from '../config/config.js';
import { nearest } from '../config/suggestion.js';
import { inspectHash } from '../hashes/inspect.js';
import { partsOf, type Requirement } from '../policy/requirement.js';
import type { Problem } from '../problem.js';

/** Each suggestion scans every name in the realm. */
const MAX_SUGGESTIONS = 50;

/** Names that do not exist, and hashes that are weak. */
export function findAccountWarnings(config: Config, realm: Realm, store: AccountStore): Problem[] {
  const names = new Set<string>();
  const groups = new Set([...store.groups().keys()].map((group) => group.toLowerCase()));
  const weak = new Map<string, { place: string; names: string[]; formats: Set<string> }>();
  let hasUsers = false;
  for (const user of store.users()) {
    names.add(user.name);
    const hash = inspectHash(user.hash);
    if (hash.kind !== 'usable') continue;
    hasUsers ||= !store.limitsOf(user.name).expired;
    // Digest works with no stronger hash.
    if (realm.scheme === 'digest') continue;
    // A password in a variable is in plain text whatever htgate does with it.
    if (!hash.weak || (!user.file && config.origin.file === undefined && hash.format === 'plain')) continue;
    const key = user.file?.path ?? '';
    const found = weak.get(key) ?? { place: user.place, names: [], formats: new Set() };
    weak.set(key, found);
    found.names.push(user.name);
    found.formats.add(hash.format);
  }

  const problems = [...weak.values()].map(({ place, names: users, formats }) => ({
    place,
    message: `weak hashes (${[...formats].join(', ')}) are quick to crack if they leak: ${someOf(users)}. Set new passwords with \`htgate user passwd\`, or turn on \`rehash\` for an htpasswd file.`,
  }));
  if (store.hasDirectory) return problems;
  if (!hasUsers) {
    problems.push({
      place: realm.place,
      message: `nobody can log in to realm "${realm.name}". Add a user with \`htgate user add\`.`,
    });
  }
  return [
    ...problems,
    ...findUnknownNames(config, realm, { user: names, group: groups }),
    ...findStrayMembers(realm, store, names),
  ];
}

function findUnknownNames(
  config: Config,
  realm: Realm,
  known: Record<'user' | 'group', ReadonlySet<string>>,
): Problem[] {
  const rules: { place: string; requirement: Requirement }[] = config.table.routes.filter(
    (route) => route.realm === realm.name,
  );
  if (config.console?.realm === realm.name) rules.push(config.console);
  const problems: Problem[] = [];
  for (const { place, requirement } of rules) {
    for (const part of partsOf(requirement)) {
      if (part.kind !== 'member') continue;
      for (const kind of ['user', 'group'] as const) {
        for (const name of part[`${kind}s`]) {
          if (known[kind].has(name)) continue;
          const near = problems.length < MAX_SUGGESTIONS ? nearest(name, known[kind]) : undefined;
          const remedy =
            near === undefined
              ? `Add it with \`htgate ${kind} add\`, or mend the name.`
              : `Did you mean "${near}"?`;
          problems.push({ place, message: `realm "${realm.name}" has no ${kind} "${name}". ${remedy}` });
        }
      }
    }
  }
  return problems;
}

function findStrayMembers(realm: Realm, store: AccountStore, users: ReadonlySet<string>): Problem[] {
  return [...store.groups()].flatMap(([group, members]) => {
    const strays = members.filter((member) => !users.has(member));
    if (strays.length === 0) return [];
    const message = `group "${group}" has members who are not users of realm "${realm.name}": ${someOf(strays)}. Remove them, or a new user of that name will be a member.`;
    return { place: realm.place, message };
  });
}

/** As in `"a", "b", "c" and 2 more`. */
export function someOf(names: readonly string[], most = 3): string {
  const shown = names.slice(0, most).map(quoted).join(', ');
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}
