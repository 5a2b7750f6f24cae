import type { Draft } from '../accounts/edit/draft.js';
import { listedGroups } from '../accounts/edit/group-edits.js';
import { outsideOf, type RealmDraft } from '../accounts/edit/realm-draft.js';
import { ownGroups } from '../accounts/edit/roles.js';
import { entriesOf } from '../accounts/edit/user-entries.js';
import { HtgateError } from '../problem.js';
import { mayAdminister } from './guard.js';
import type { ConsoleCall } from './screen.js';

/** The stored hash of an admin who is in neither the config nor a user file. */
const OUTSIDE = '';

/**
 * Checks that the admin still is one in the locked files, and returns the check to run once an edit is drafted.
 * That judges the result and not the kind of edit, so it also covers roles, default groups and `not`.
 */
export function guardAdmin({ admin, context }: ConsoleCall, draft: Draft): (retyped: boolean) => void {
  const { name } = admin.account;
  const realm: RealmDraft = { source: admin.realm.settings.accounts, draft, rules: [], shared: [] };
  const listed = new Set(listedGroups(realm, name).map((group) => group.toLowerCase()));
  const fromOutside = admin.account.groups.filter((group) => !listed.has(group.toLowerCase()));

  /** The hash that opens the console for this name, if any does. */
  function openingHash(): string | undefined {
    const hash = usableHash(realm, name);
    const groups = [
      ...listedGroups(realm, name),
      ...(hash === OUTSIDE ? fromOutside : ownGroups(realm, name)),
    ];
    return mayAdminister({ name, groups }, context) ? hash : undefined;
  }

  const before = openingHash();
  if (before === undefined) throw refusal('you have just lost your access. Ask another admin.');
  return (retyped) => {
    const after = openingHash();
    if (after === before || (retyped && after !== undefined)) return;
    throw refusal('this would lock you out. Ask another admin, or use the command line.');
  };
}

function usableHash(realm: RealmDraft, name: string): string | undefined {
  const inline = realm.source.users.find((user) => user.name === name);
  if (inline) return inline.hash;
  const entry = entriesOf(realm, name)[0]?.entry;
  if (!entry) return outsideOf(realm.source) === undefined ? undefined : OUTSIDE;
  return entry.inspection.kind === 'usable' ? entry.hash : undefined;
}

function refusal(message: string): HtgateError {
  return new HtgateError('read-only', { place: 'console', message });
}
