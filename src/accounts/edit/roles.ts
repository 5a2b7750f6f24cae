import { commaList, quoted } from '../names.js';
import { type RealmDraft, refusal } from './draft.js';
import { foldCase, sameGroup } from './names.js';
import type { LineChange } from './text-file.js';
import {
  entriesAmong,
  entriesOf,
  type EntryLine,
  lineOptions,
  rewriteEntries,
  withRoles,
} from './user-entries.js';

/** The groups in a user's third field, or else the default ones. */
export function ownGroups(realm: RealmDraft, user: string): readonly string[] {
  const entry = roleEntry(realm, user)?.entry;
  const roles = commaList(entry?.third ?? '');
  return roles.length > 0 ? roles : realm.source.defaultGroups;
}

/** The user's entry, if its third field counts. */
export function roleEntry(realm: RealmDraft, user: string): EntryLine | undefined {
  if (!realm.source.rolesField || realm.source.users.some(({ name }) => name === user)) return undefined;
  const [first] = entriesOf(realm, user);
  return first?.options.format === 'htpasswd' ? first : undefined;
}

export function setRoles(realm: RealmDraft, found: EntryLine, roles: readonly string[]): void {
  rewriteEntries(realm, found, ({ line }, index) => (index === 0 ? withRoles(line.text, roles) : line.text));
}

export function hasRole(realm: RealmDraft, group: string): boolean {
  return realm.source.userFiles.some(
    ({ path, format }) => format === 'htpasswd' && !holders(realm, path, group).next().done,
  );
}

/** Renames a group in every third field, or with no `name` takes it out. */
export function replaceRole(realm: RealmDraft, group: string, name: string | undefined): void {
  for (const { path, format } of realm.source.userFiles) {
    if (format !== 'htpasswd') continue;
    const emptied = { first: '', count: 0 };
    const changes = function* (): Generator<LineChange> {
      for (const { line, entry } of holders(realm, path, group)) {
        const roles = commaList(entry.third).flatMap((role) =>
          sameGroup(role, group) ? (name ?? []) : role,
        );
        if (roles.length === 0 && emptied.count++ === 0) emptied.first = entry.name;
        yield [line, withRoles(line.text, roles)];
      }
    };
    realm.draft.write(realm.draft.file(path).change(changes()));
    warnOfDefaults(realm, path, emptied.first, emptied.count);
  }
}

export function dropRole(realm: RealmDraft, user: string, group: string): void {
  const own = ownGroups(realm, user);
  const kept = own.filter((role) => !sameGroup(role, group));
  if (kept.length === own.length) return;
  const found = roleEntry(realm, user);
  if (!found || (kept.length === 0 && realm.source.defaultGroups.some((name) => sameGroup(name, group)))) {
    const message = `${quoted(user)} would stay in ${quoted(group)}, as a default group. Change the config.`;
    throw refusal('read-only', 'default_groups', message);
  }
  setRoles(realm, found, kept);
  if (kept.length === 0) warnOfDefaults(realm, found.path, user, 1);
}

function warnOfDefaults({ source, draft }: RealmDraft, path: string, first: string, count: number): void {
  if (count === 0 || source.defaultGroups.length === 0) return;
  const who = count === 1 ? `${quoted(first)} now gets` : `${count} users now get`;
  draft.warn(
    path,
    `with no group left in the third field, ${who} ${source.defaultGroups.map(quoted).join(', ')}.`,
  );
}

function* holders({ source, draft }: RealmDraft, path: string, group: string): Generator<EntryLine> {
  if (!source.rolesField) return;
  const file = draft.file(path);
  const folded = foldCase(group);
  const lines = file.lines((text) => foldCase(text).includes(folded));
  for (const found of entriesAmong(file, lines, lineOptions(source, 'htpasswd'))) {
    if (commaList(found.entry.third).some((role) => sameGroup(role, group))) yield found;
  }
}
