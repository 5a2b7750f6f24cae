import { readFileSync, statSync } from 'node:fs';
import { decodeText } from '../../files/text.js';
import { errorCode, HtgateError, type Problem } from '../../problem.js';
import { RESTORE_FILE } from '../files/live-file.js';
import { FIRST_LINE, LAST_LINE, wordsOf } from '../profiles/profile-line.js';
import type { AccountSource } from '../store.js';
import { allPathsOf, type Draft, uneditableSource } from './draft.js';
import { editFiles, type EditResult } from './edit-files.js';
import type { EditorOptions } from './editor-options.js';
import { groupsIn } from './group-lines.js';

// An edit never starts a lost file anew, as that would lift the bans, locks, expiries and second factors in it.
// A missing file counts as lost unless no realm that reads it shows a sign of ever having had a user.

const LOST_PROFILES =
  'this profile file is missing or empty. Restore it from a backup. To start anew, without the expiries and second factors that it may have held, run `htgate init --profiles`.';

const PERHAPS_LOST =
  'this was made as for a new site, but a group file has members already. If it was lost, restore it.';

/**
 * `add-users` also makes the missing files of a new site. `revoke` only takes access away, which must not wait for a
 * backup: it goes ahead beside a lost file, with a warning.
 */
export type EditKind = 'add-users' | 'change' | 'revoke';

/** `editFiles` for some of a realm's files. It rejects with `bad-file` if one of them is lost. */
export function editRealmFiles(
  source: AccountSource,
  options: EditorOptions,
  { kind, paths }: { readonly kind: EditKind; readonly paths: readonly string[] },
  plan: (draft: Draft) => void,
): Promise<EditResult> {
  // A realm that shares a user file gets its first user too.
  const sharing = (options.realms ?? [source]).filter((realm) =>
    realm.userFiles.some(({ path }) => source.userFiles.some((own) => own.path === path)),
  );
  const toMake = kind === 'add-users' ? sharing.flatMap(allPathsOf).filter(isNewIn(source, options)) : [];
  return (options.editFiles ?? editFiles)([...new Set([...paths, ...toMake])], (draft) => {
    const lost = lostFiles(source, options, draft, paths);
    if (lost.length > 0 && kind !== 'revoke') throw new HtgateError('bad-file', lost);
    for (const path of toMake.filter(isNewIn(source, options))) {
      if (draft.readOnly(path)) continue;
      if (sharing.some(({ profiles }) => profiles === path)) startProfiles(draft, path);
      else draft.create(path);
      if (listsMembers(source, draft)) draft.warn(path, PERHAPS_LOST);
    }
    plan(draft);
    if (lost.some(({ place }) => draft.steps.some(({ file }) => file.paths.includes(place))))
      throw new HtgateError('bad-file', lost);
    draft.warnings.push(...lost.filter(({ place }) => !draft.warnings.some((said) => said.place === place)));
  });
}

/** Those of `paths` that are lost, each with its remedy. */
export function lostFiles(
  source: AccountSource,
  options: EditorOptions,
  draft: Draft,
  paths: readonly string[],
): Problem[] {
  const isNew = isNewIn(source, options);
  return paths.flatMap((place) => {
    const isProfiles = place === source.profiles;
    if ((isProfiles ? hasProfiles(draft, place) : draft.existed(place)) || isNew(place)) return [];
    return { place, message: isProfiles ? LOST_PROFILES : `this does not exist. ${RESTORE_FILE}` };
  });
}

/** Starts the profile file if it is missing, or holds nothing but comments. */
export function startProfiles(draft: Draft, path: string): void {
  if (!hasProfiles(draft, path)) draft.write(draft.file(path).append(FIRST_LINE).append(LAST_LINE));
}

function hasProfiles(draft: Draft, path: string): boolean {
  for (const { text } of draft.file(path).lines()) if (wordsOf(text).length > 0) return true;
  return false;
}

/** That may be all that is left of a site, or a script may have written it before the first user. */
function listsMembers({ groupFiles }: AccountSource, draft: Draft): boolean {
  return groupFiles.some((path) => [...groupsIn(draft.file(path))].some(({ members }) => members.length > 0));
}

function isNewIn(
  source: AccountSource,
  { realms = [source], withLogins = [], store }: EditorOptions,
): (path: string) => boolean {
  const lostItsUsers = (realm: AccountSource): boolean =>
    withLogins.includes(realm) ||
    (!realms.some((other) => other.profiles === realm.profiles && mayHaveUsers(other)) &&
      hasUsersLines(realm.profiles));
  const dependsOn = (realm: AccountSource, path: string): boolean => {
    if (!allPathsOf(realm).includes(path)) return false;
    if (!mayHaveUsers(realm)) return lostItsUsers(realm);
    // The config's own users come before those of any file, so no user file has a say about them.
    return !realm.userFiles.some((file) => file.path === path) || mayHaveUsers({ ...realm, users: [] });
  };
  return (path) => !store && !realms.some((realm) => dependsOn(realm, path));
}

/** Whether a profile file has more than its first and last line. */
function hasUsersLines(profiles: string | undefined): boolean {
  try {
    const lines = profiles === undefined ? [] : decodeText(readFileSync(profiles)).text.split('\n');
    return lines.filter((line) => wordsOf(line).length > 0).length > 2;
  } catch (error) {
    return errorCode(error) !== 'ENOENT';
  }
}

export function mayHaveUsers(source: AccountSource): boolean {
  if (source.users.length > 0 || uneditableSource(source) !== undefined) return true;
  return source.userFiles.some(({ path }) => {
    try {
      return statSync(path).size > 0;
    } catch (error) {
      return errorCode(error) !== 'ENOENT';
    }
  });
}
