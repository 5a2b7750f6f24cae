import { findSpecialSpace } from '../../files/text.js';
import { quoted } from '../names.js';

export type GroupLine =
  | { readonly kind: 'blank' }
  | { readonly kind: 'malformed'; readonly message: string }
  /** `members` is read as it is iterated, once: one line may hold a million. */
  | { readonly kind: 'group'; readonly name: string; readonly members: Iterable<Member> };

export interface Member {
  readonly name: string;
  /** Where it stands in the line, quotes included. */
  readonly start: number;
  readonly end: number;
  /** Set if the writer probably meant something else. */
  readonly warning: string | undefined;
}

/** As in Apache, a line that ends in a backslash goes on in the next, even in a comment. Join them without it. */
export function continues(line: string): boolean {
  return line.endsWith('\\');
}

/** Reads one line of a group file, as Apache's mod_authz_groupfile does. */
export function parseGroupLine(line: string): GroupLine {
  const trimmed = line.trim();
  if (trimmed === '' || trimmed.startsWith('#')) return { kind: 'blank' };
  let colon = line.indexOf(':');
  const name = line.slice(0, Math.max(colon, 0)).trim();
  if (name === '') {
    const cause = colon < 0 ? 'no colon' : 'no group name';
    return { kind: 'malformed', message: `this line has ${cause}, so it is ignored. Write group: alice bob` };
  }
  while (line[colon + 1] === ':') colon++;
  return { kind: 'group', name, members: membersOf(line.trimEnd(), colon + 1) };
}

/** The members of a group's line that have one of these names. It is quick on a line of a million. */
export function findMembers(line: string, names: ReadonlySet<string>): Member[] {
  const text = line.trimEnd();
  let start = text.indexOf(':');
  while (text[start] === ':') start++;
  const [only] = names;
  if (only && names.size === 1 && !/["'\\]/.test(text)) return bareMembers(text, start, only);
  const lengths = new Set(Array.from(names, ({ length }) => length));
  // Not `includes`, which V8's optimiser moves into the loop, making it quadratic.
  const escapes = /\\/.test(text);
  const found = [];
  while (start < text.length) {
    let end = wordEnd(text, start);
    const inQuotes = text[start] === '"' || text[start] === "'";
    if (
      inQuotes ||
      (end > start && escapes) ||
      (lengths.has(end - start) && names.has(text.slice(start, end)))
    ) {
      const member = memberAt(text, start);
      if (member.name !== '' && names.has(member.name)) found.push(member);
      end = member.end;
    }
    start = Math.max(end, start + 1);
  }
  return found;
}

/** For a line without quotes or backslashes, where a member is simply a word. */
function bareMembers(line: string, from: number, name: string): Member[] {
  const found = [];
  for (let at = line.indexOf(name, from); at >= 0; at = line.indexOf(name, at + 1)) {
    const startsWord = at === from || isSpace(line.charCodeAt(at - 1));
    if (startsWord && wordEnd(line, at) === at + name.length) found.push(bareMember(line, at));
  }
  return found;
}

/** A member's name as it must be written to be read back. */
export function writeMember(name: string): string {
  return /^[^\s"'\\#,]+$/.test(name) ? name : `"${name.replace(/["\\]/g, '\\$&')}"`;
}

function* membersOf(line: string, from: number): Generator<Member> {
  for (let start = from; start < line.length;) {
    if (isSpace(line.charCodeAt(start))) {
      start++;
      continue;
    }
    const member = memberAt(line, start);
    if (member.name !== '') yield member;
    start = member.end;
  }
}

/** The member that starts at this offset of a line. */
export function memberAt(line: string, start: number): Member {
  const first = line.charAt(start);
  return first === '"' || first === "'" ? quotedMember(line, start, first) : bareMember(line, start);
}

function bareMember(line: string, start: number): Member {
  const end = wordEnd(line, start);
  const word = line.slice(start, end);
  const name = word.includes('\\') ? word.replaceAll('\\\\', '\\') : word;
  return { name, start, end, warning: warningAbout(name) };
}

function wordEnd(line: string, start: number): number {
  let end = start;
  while (end < line.length && !isSpace(line.charCodeAt(end))) end++;
  return end;
}

function quotedMember(line: string, start: number, quote: string): Member {
  let at = start + 1;
  for (; at < line.length && line[at] !== quote; at++) {
    if (line[at] === '\\' && (line[at + 1] === quote || line[at + 1] === '\\')) at++;
  }
  const name = line.slice(start + 1, at).replace(quote === '"' ? /\\(["\\])/g : /\\(['\\])/g, '$1');
  const warning =
    at < line.length ? undefined : 'a quote is not closed, so the rest of the line is one name. Close it.';
  return { name, start, end: Math.min(at + 1, line.length), warning };
}

function warningAbout(name: string): string | undefined {
  if (!/[#,;:$“”‘’\s]/.test(name)) return undefined;
  if (name.startsWith('#')) {
    return 'a # starts a comment only at the start of a line, so the words after it are members. Move the comment.';
  }
  // Not quoted in the message, since it may be a hash.
  if (/:|^\$/.test(name))
    return 'this looks like a line of a user file or of /etc/group. Write group: alice bob';
  if (/[,;]/.test(name))
    return `${quoted(name)} is read as one name. Separate members by spaces, not commas.`;
  const odd = findSpecialSpace(name) ?? (/[“”‘’\s]/.test(name) ? 'a typographic quote or space' : undefined);
  return odd && `${quoted(name)} holds ${odd}, which counts as part of the name. Use plain ones.`;
}

function isSpace(code: number): boolean {
  return code === 0x20 || (code >= 0x09 && code <= 0x0d);
}
