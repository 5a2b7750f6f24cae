import { allPathsOf, type Draft, type RealmDraft, uneditableSource } from '../accounts/edit/draft.js';
import { listedGroups } from '../accounts/edit/group-edits.js';
import { lostFiles } from '../accounts/edit/lost-files.js';
import { readProfile } from '../accounts/edit/profile-edits.js';
import { ownGroups } from '../accounts/edit/roles.js';
import { entriesOf } from '../accounts/edit/user-entries.js';
import { HtgateError } from '../problem.js';
import { mayAdminister } from './guard.js';
import type { ConsoleCall } from './screen.js';

/** Stands for the hash of an admin who comes from a database, a program or `htpasswd_dir`. */
const IN_DIRECTORY = '';

/**
 * Checks that the admin still is one in the locked files, and returns the check to run once an edit is drafted.
 * That judges the result and not the kind of edit, so it also covers roles, default groups, `not` and expiries.
 */
export function guardAdmin(
  { services, admin, context }: ConsoleCall,
  draft: Draft,
): (retyped: boolean) => void {
  const { name } = admin.account;
  const realm: RealmDraft = { source: admin.realm.settings.accounts, draft, rules: [], shared: [] };
  const listed = new Set(listedGroups(realm, name).map((group) => group.toLowerCase()));
  const fromDirectory = admin.account.groups.filter((group) => !listed.has(group.toLowerCase()));

  /** The hash that opens the console for this name, if any does. */
  function openingHash(): string | undefined {
    const hash = usableHash(realm, name);
    const groups = [
      ...listedGroups(realm, name),
      ...(hash === IN_DIRECTORY ? fromDirectory : ownGroups(realm, name)),
    ];
    return mayAdminister({ name, groups }, context) ? hash : undefined;
  }

  const expiry = (): number =>
    (realm.source.profiles === undefined ? undefined : readProfile(realm, name).expires) ?? Infinity;

  const [before, expires] = [openingHash(), expiry()];
  if (before === undefined || expires <= services.clock()) {
    const lost = lostFiles(realm.source, admin.realm, draft, allPathsOf(realm.source));
    throw lost.length > 0
      ? new HtgateError('bad-file', lost)
      : refusal('you have just lost your access. Ask another admin.');
  }
  return (retyped) => {
    const after = openingHash();
    const opens = after === before || (retyped && after !== undefined);
    if (opens && expiry() >= expires) return;
    throw refusal('this would lock you out. Ask another admin, or use the command line.');
  };
}

function usableHash(realm: RealmDraft, name: string): string | undefined {
  const inline = realm.source.users.find((user) => user.name === name);
  if (inline) return inline.hash;
  const entry = entriesOf(realm, name)[0]?.entry;
  if (!entry) return uneditableSource(realm.source) === undefined ? undefined : IN_DIRECTORY;
  return entry.inspection.kind === 'usable' ? entry.hash : undefined;
}

function refusal(message: string): HtgateError {
  return new HtgateError('read-only', { place: 'console', message });
}
