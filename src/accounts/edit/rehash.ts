import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { whyNotWritable } from '../../files/write-failure.js';
import { coversPassword, cutsPassword, inspectHash } from '../../hashes/inspect.js';
import { HtgateError, type Problem } from '../../problem.js';
import type { AccountSource } from '../store.js';
import type { Draft } from './draft.js';
import { readFiles } from './edit-files.js';
import { editRealmFiles } from './lost-files.js';
import { checkHash, type HashMaker } from './passwords.js';
import { changeProfile, withNewHash } from './profile-edits.js';
import { entriesIn, type EntryLine, lineOptions, rewriteEntries, withSecret } from './user-entries.js';

export interface RehashRequest {
  readonly source: AccountSource;
  readonly name: string;
  /** The very bytes that matched `oldHash`. */
  readonly password: Buffer;
  readonly oldHash: string;
  readonly makeHash: HashMaker;
}

export type RehashOutcome =
  | { readonly kind: 'rehashed'; readonly hash: string }
  | { readonly kind: 'skipped' }
  /** The file could not be changed, for whatever reason: permissions, a full disk. */
  | { readonly kind: 'read-only'; readonly problem: Problem };

/** A login waits for its rehash, so a file that is being written is left for a later login. */
const LOGIN_PATIENCE_MS = 1500;
const SKIPPED = { kind: 'skipped' } as const;

/** Replaces a weak hash in an htpasswd file with bcrypt, if it is still the stored one. */
export async function rehash(request: RehashRequest): Promise<RehashOutcome> {
  const { source, name, password, oldHash } = request;
  if (!canRehash(oldHash, password) || source.users.some((user) => user.name === name)) return SKIPPED;
  try {
    const file = await locate(request);
    if (!file) return SKIPPED;
    const problem = await whyNotWritable(file);
    if (problem) return { kind: 'read-only', problem };

    const hash = await request.makeHash(password);
    checkHash(hash);
    const { profiles } = source;
    const paths = profiles === undefined ? [file] : [file, profiles];
    const { changed } = await editRealmFiles(source, {}, { kind: 'change', paths }, (draft) => {
      const found = storedEntry(request, draft, file);
      if (!found) return;
      const reseal = (from: string): void => {
        if (profiles !== undefined)
          changeProfile({ source, draft }, name, (profile) => withNewHash(profile, from, hash));
      };
      reseal(oldHash);
      rewriteEntries({ draft }, found, (each) =>
        each.entry.hash === oldHash ? withSecret(each, () => hash) : each.line.text,
      );
      // Drops the seals of the weak hash, against which passwords could be guessed as quickly as against it.
      reseal(hash);
    });
    return changed.length > 0 ? { kind: 'rehashed', hash } : SKIPPED;
  } catch (error) {
    const problem = error instanceof HtgateError ? error.problems[0] : undefined;
    if (!problem) throw error;
    return { kind: 'read-only', problem };
  }
}

/** Whether the hash is weak, the match proved the whole password, and bcrypt can hold all of it. Reads no file. */
export function canRehash(oldHash: string, password: Buffer): boolean {
  const inspection = inspectHash(oldHash);
  if (inspection.kind !== 'usable' || !inspection.weak || inspection.format === 'htdigest') return false;
  // One byte more, because bcrypt of exactly 72 bytes would also accept anything that goes on from them.
  return (
    coversPassword(oldHash, password) && !cutsPassword('bcrypt', Buffer.concat([password, Buffer.alloc(1)]))
  );
}

/** The htpasswd file that the hash came from. In `htpasswd_dir`, any with the same name and hash will do. */
async function locate(request: RehashRequest): Promise<string | undefined> {
  const { source, name } = request;
  for (const { path, format } of source.userFiles) {
    const draft = await readFiles([path], LOGIN_PATIENCE_MS);
    const [first] = entriesIn(draft.file(path), name, lineOptions(source, format));
    if (first) return format === 'htpasswd' && first.entry.hash === request.oldHash ? path : undefined;
  }
  const { htpasswdDir: folder } = source;
  if (folder === undefined) return undefined;
  const deadline = performance.now() + LOGIN_PATIENCE_MS;
  let failure: unknown;
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.name.startsWith('.') || entry.isDirectory()) continue;
    const path = join(folder, entry.name);
    // One host's unreadable or busy file must not hold up the search.
    const draft = await readFiles([path], deadline - performance.now()).catch(
      (error: unknown) => void (failure ??= error),
    );
    if (draft && storedEntry(request, draft, path)) return path;
  }
  if (failure instanceof Error) throw failure;
  return undefined;
}

function storedEntry(
  { source, name, oldHash }: RehashRequest,
  draft: Draft,
  path: string,
): EntryLine | undefined {
  const [first] = entriesIn(draft.file(path), name, lineOptions(source, 'htpasswd'));
  return first?.entry.hash === oldHash ? first : undefined;
}
