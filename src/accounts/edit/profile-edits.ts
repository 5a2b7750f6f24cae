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
  type ProfileLine,
  wordsOf,
} from '../profiles/profile-line.js';
import { ProfileParser } from '../profiles/profile-table.js';
import { EMPTY_PROFILE, type Profile } from '../profiles/profile.js';
import type { AccountSource } from '../store.js';
import { type RealmDraft, refusal } from './draft.js';
import type { Line, TextFile } from './text-file.js';

type Realm = Pick<RealmDraft, 'source' | 'draft'>;
type ProfileChange = (profile: Profile) => Profile;

/** The line of a config that would give the realm a profile file. */
export function profilesKeyFor({ userFiles }: AccountSource): string {
  return `profiles: ${/([\w-]+)\.\w+$/.exec(userFiles[0]?.path ?? '')?.[1] ?? 'users'}.profiles`;
}

/** The path of the realm's profile file. Without one, it throws the line to add, and then any `hints`. */
export function demandProfiles(source: AccountSource, place = 'realm', ...hints: string[]): string {
  if (source.profiles !== undefined) return source.profiles;
  const cause = `this needs a profile file. Add this line to the realm in the config:  ${profilesKeyFor(source)}`;
  throw new HtgateError(
    'bad-config',
    [cause, ...hints].map((message) => ({ place, message })),
  );
}

/** Throws unless the realm has a whole profile file. */
export function readProfile({ source, draft }: Realm, name: string): Profile {
  return findProfile(draft.file(demandProfiles(source)), name).profile;
}

export function changeProfile({ source, draft }: Realm, name: string, change: ProfileChange): void {
  draft.write(withProfile(draft.file(demandProfiles(source)), name, change));
}

/**
 * `changeProfile` as the side effect of a lock, a removal or a new password. Those must not fail for the sake of a
 * profile file that is missing, damaged or read-only, so then it only warns of the `consequence`.
 */
export function changeProfileOrWarn(
  { source, draft }: Realm,
  name: string,
  change: ProfileChange,
  consequence: string,
): void {
  if (source.profiles === undefined) return;
  try {
    const file = draft.file(source.profiles);
    const changed = withProfile(file, name, change);
    const readOnly = draft.readOnly(source.profiles);
    if (readOnly && changed !== file) throw new HtgateError('read-only', readOnly);
    draft.write(changed);
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    draft.warnings.push(...error.problems);
    draft.warn(source.profiles, `the profile of ${quoted(name)} was not changed, so ${consequence}.`);
  }
}

/** A user's profile, the lines that it stands on, and the file's last line. */
function findProfile(
  file: TextFile,
  name: string,
): { profile: Profile; own: Line[]; last: Line | undefined } {
  const word = encodeWord(name);
  const own = [...file.lines(word)].filter(({ text }) => {
    const words = wordsOf(text);
    return words[0] === word && words.length > 1 && words.join(' ') !== FIRST_LINE;
  });
  const last = [...file.lines(LAST_LINE)].findLast(({ text }) => wordsOf(text).join(' ') === LAST_LINE);
  const [first] = file.lines((text) => /^[^\S\r\n]*[^\s#]/m.test(text));
  const parse = (lines: Iterable<Line | undefined>): ProfileLine[] => {
    const parser = new ProfileParser(file.path);
    const facts = [];
    for (const line of lines) facts.push(parser.next(line?.text ?? ''));
    parser.finish();
    return facts.filter((fact) => fact !== undefined);
  };
  try {
    return { profile: joinLines(parse([first, ...own, last])), own, last };
  } catch (error) {
    // Parsing every line of a large file would stall the server, so that is done only to give a fault its line number.
    parse(file.lines());
    throw error;
  }
}

/** Rewrites the user's lines where the first of them stood, or else above the last line. */
function withProfile(file: TextFile, name: string, change: ProfileChange): TextFile {
  const { profile, own, last } = findProfile(file, name);
  const lines = formatProfile(name, change(profile));
  if (lines.join('\n') === formatProfile(name, profile).join('\n')) return file;
  if (own.length === 0 && last) return file.change([[last, [...lines, last.text].join(file.lineEnd)]]);
  // A fact that stays keeps its line, which may have a comment.
  const asWritten = new Map(
    own.map(({ text }) => [formatProfile(name, joinLines([parseProfileLine(wordsOf(text))])).join(), text]),
  );
  const text = lines.map((line) => asWritten.get(line) ?? line).join(file.lineEnd) || undefined;
  return file.change(own.map((line, at) => [line, at === 0 ? text : undefined]));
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
export function profileForNewOwner(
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

/** After a removal or a rename a logout is kept, so that old cookies fail even if the name and hash come back. */
export function profileOfFreedName(realm: RealmDraft, name: string): ProfileChange {
  return (old) => loggedOut(profileForNewOwner(realm, name, old, EMPTY_PROFILE));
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
