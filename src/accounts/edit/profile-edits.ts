import { HtgateError } from '../../problem.js';
import { quoted } from '../names.js';
import { resealed } from '../profiles/grants.js';
import {
  encodeWord,
  FIRST_LINE,
  formatProfile,
  joinLines,
  LAST_LINE,
  parseProfileLine,
  wordsOf,
} from '../profiles/profile-line.js';
import { ProfileParser } from '../profiles/profile-table.js';
import { EMPTY_PROFILE, type Profile } from '../profiles/profile.js';
import type { AccountSource } from '../store.js';
import { type RealmDraft, refusal } from './draft.js';
import type { Line, TextFile } from './text-file.js';

type Realm = Pick<RealmDraft, 'source' | 'draft'>;

/** The path of the realm's profile file. Without one, it throws the line to add. */
export function demandProfiles({ profiles, userFiles }: AccountSource): string {
  if (profiles !== undefined) return profiles;
  const name = /([\w-]+)\.\w+$/.exec(userFiles[0]?.path ?? '')?.[1] ?? 'users';
  const message = `this needs a profile file. Add this line to the realm in the config:  profiles: ${name}.profiles`;
  throw refusal('bad-config', 'realm', message);
}

/** Throws unless the realm has a whole profile file. */
export function readProfile({ source, draft }: Realm, name: string): Profile {
  const file = draft.file(demandProfiles(source));
  const parser = new ProfileParser(file.path);
  const own = linesOf(file, name);
  try {
    // Checking every line of a large file would stall the server, so only a fault in these leads to that.
    const [first] = file.lines((text) => /^[^\S\r\n]*[^\s#]/m.test(text));
    const lines = [first, ...own, lastLineOf(file)].flatMap((line) => parser.next(line?.text ?? '') ?? []);
    parser.finish();
    return joinLines(lines);
  } catch (error) {
    const thorough = new ProfileParser(file.path);
    for (const { text } of file.lines()) thorough.next(text);
    thorough.finish();
    throw error;
  }
}

/** Rewrites the user's lines where the first of them stood, or else above the last line. */
export function changeProfile(realm: Realm, name: string, change: (profile: Profile) => Profile): void {
  const before = readProfile(realm, name);
  const lines = formatProfile(name, change(before));
  if (lines.join('\n') === formatProfile(name, before).join('\n')) return;
  const file = realm.draft.file(demandProfiles(realm.source));
  const own = linesOf(file, name);
  const last = own.length === 0 ? lastLineOf(file) : undefined;
  // A fact that stays keeps its line, which may have a comment.
  const asWritten = new Map(
    own.map(({ text }) => [formatProfile(name, joinLines([parseProfileLine(wordsOf(text))])).join(), text]),
  );
  const kept = lines.map((line) => asWritten.get(line) ?? line);
  const text = [...kept, ...(last ? [last.text] : [])].join(file.lineEnd) || undefined;
  realm.draft.write(
    file.change((last ? [last] : own).map((line, at) => [line, at === 0 ? text : undefined])),
  );
}

/**
 * `changeProfile` as the side effect of a lock, a removal or a new password. Those must not fail for the sake of a
 * profile file that is missing, damaged or read-only, so then it only warns of the `loss`.
 */
export function followInProfile(
  realm: Realm,
  name: string,
  change: (profile: Profile) => Profile,
  loss: string,
): void {
  const { source, draft } = realm;
  if (source.profiles === undefined) return;
  try {
    changeProfile(realm, name, (profile) => {
      const changed = change(profile);
      const readOnly = draft.readOnly(demandProfiles(source));
      if (readOnly && formatProfile(name, changed).join() !== formatProfile(name, profile).join())
        throw new HtgateError('read-only', readOnly);
      return changed;
    });
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    draft.warnings.push(...error.problems);
    draft.warn(source.profiles, `the profile of ${quoted(name)} was not changed, so ${loss}.`);
  }
}

/** The profile with all its sessions ended. The value differs from the last one even if the clock has been set back. */
export function loggedOut(profile: Profile, now = Date.now()): Profile {
  return { ...profile, loggedOut: Math.max(Math.floor(now), (profile.loggedOut ?? 0) + 1) };
}

/**
 * The profile of a name that changes hands, from `old` to `next`. If a directory or another realm may have a user of
 * that name too, the old expiry and second factor may be theirs, and so they stay. It throws if `next` brings
 * another factor: whichever stayed, one user would hold the other's key.
 */
export function handedOver(
  { source, draft, shared }: RealmDraft,
  name: string,
  old: Profile,
  next: Profile,
): Profile {
  const other = shared.find(({ path }) => path === source.profiles)?.realm;
  const elsewhere = other === undefined ? source.directory?.label : `the realm ${quoted(other)}`;
  if (elsewhere === undefined || (old.expires === undefined && !old.factor))
    return { ...next, loggedOut: old.loggedOut };
  if (old.factor && next.factor && old.factor.secret !== next.factor.secret) {
    const message = `${quoted(name)} has another second factor, and ${elsewhere} may have a user of that name. Choose another name, or run \`htgate user reset-factor\` for this one.`;
    throw refusal('exists', demandProfiles(source), message);
  }
  draft.warn(
    demandProfiles(source),
    `the expiry or second factor of ${quoted(name)} was kept, as ${elsewhere} may have a user of that name. If not, run \`htgate user expire NAME never\` or \`htgate user reset-factor NAME\`.`,
  );
  const expires = old.expires === undefined ? next.expires : Math.min(old.expires, next.expires ?? Infinity);
  return { ...next, loggedOut: old.loggedOut, expires, factor: next.factor ?? old.factor };
}

/** What stays of a name that has left: its old cookies must not work again if it comes back with the same hash. */
export function vacated(realm: RealmDraft, name: string): (profile: Profile) => Profile {
  return (old) => loggedOut(handedOver(realm, name, old, EMPTY_PROFILE));
}

/** Keeps tokens and an invitation good when the same password gets another hash. */
export function withNewHash(profile: Profile, oldHash: string, newHash: string): Profile {
  const { tokens, invitation } = profile;
  return {
    ...profile,
    tokens: tokens.map((token) => resealed(token, oldHash, newHash)),
    invitation: invitation && resealed(invitation, oldHash, newHash),
  };
}

function linesOf(file: TextFile, name: string): Line[] {
  const word = encodeWord(name);
  return [...file.lines(word)].filter(({ text }) => {
    const words = wordsOf(text);
    return words[0] === word && words.length > 1 && words.join(' ') !== FIRST_LINE;
  });
}

function lastLineOf(file: TextFile): Line | undefined {
  return [...file.lines(LAST_LINE)].findLast(({ text }) => wordsOf(text).join(' ') === LAST_LINE);
}
