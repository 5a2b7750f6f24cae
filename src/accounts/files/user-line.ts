import { findSpecialSpace, NUL_MESSAGE } from '../../files/text.js';
import { htdigestHash } from '../../hashes/htdigest.js';
import { inspectHash, type Inspection } from '../../hashes/inspect.js';
import { plainHash } from '../../hashes/plain.js';
import { nameFault } from '../names.js';
import type { UserFileFormat } from '../store.js';

export interface UserLineOptions {
  readonly format: UserFileFormat;
  /** Selects the lines of an htdigest file. */
  readonly title: string;
  readonly allowPlaintext: boolean;
}

export interface StoredHash {
  /** What `verifyHash` takes. If `inspection` is unusable, so is this. */
  readonly hash: string;
  readonly inspection: Inspection;
}

export interface UserEntry extends StoredHash {
  readonly kind: 'entry';
  readonly name: string;
  /** The third field of an htpasswd line: groups or a comment. Empty if there is none. */
  readonly third: string;
}

export type UserLine =
  | UserEntry
  /** `other-realm`: an htdigest line for another title. */
  | { readonly kind: 'blank' | 'other-realm' }
  | { readonly kind: 'malformed'; readonly message: string };

/** As in Apache. */
const MAX_LINE = 8192;
const LAYOUTS = { htpasswd: 'name:hash', htdigest: 'name:realm:digest', plain: 'name:password' };
const DIGEST = /^[\da-f]{32}$/i;
const REALM_AND_DIGEST = /:\s*!?[\da-f]{32}$/i;

/** Reads one line of a user file. */
export function parseUserLine(text: string, options: UserLineOptions): UserLine {
  const line = text.trim();
  if (line === '' || line.startsWith('#')) return { kind: 'blank' };
  if (line.includes('\0')) return { kind: 'malformed', message: NUL_MESSAGE };
  if (text.length > MAX_LINE) return malformed(`this line is over ${MAX_LINE} characters long`, options);
  const colon = line.indexOf(':');
  if (colon < 0) return malformed('this line has no colon', options);
  const name = line.slice(0, colon);
  const fault = nameFault(name);
  if (fault) return badName(name, fault, options);
  const rest = line.slice(colon + 1);
  switch (options.format) {
    case 'htpasswd':
      return htpasswdEntry(name, rest, options.allowPlaintext);
    case 'htdigest':
      return htdigestEntry(name, rest, options);
    case 'plain':
      return entry(name, readPassword(rest));
  }
}

/** Reads the hash of an htpasswd line, an inline user or a database row. */
export function readHash(stored: string, allowPlaintext: boolean): StoredHash {
  const inspection = inspectHash(stored);
  const bare = inspection.kind === 'unusable' && inspection.reason === 'bare';
  return bare && allowPlaintext ? inspected(plainHash(stored)) : { hash: stored, inspection };
}

function htpasswdEntry(name: string, rest: string, allowPlaintext: boolean): UserEntry {
  const colon = rest.indexOf(':');
  if (colon < 0) return entry(name, readHash(rest.trim(), allowPlaintext));
  const stored = readHash(rest.slice(0, colon).trim(), allowPlaintext);
  const { inspection } = stored;
  const hashed = inspection.kind === 'usable' && inspection.format !== 'plain' && inspection.format !== 'des';
  // An htdigest line (name:realm:digest) is refused here, or its realm would be taken for the password.
  if (!hashed && REALM_AND_DIGEST.test(rest)) return entry(name, misplaced('htdigest'));
  return entry(name, stored, rest.split(':', 2)[1]?.trim());
}

function htdigestEntry(name: string, rest: string, options: UserLineOptions): UserLine {
  const colon = rest.lastIndexOf(':');
  if (colon < 0) return malformed('this line has only two fields', options);
  if (rest.slice(0, colon) !== options.title) return { kind: 'other-realm' };
  const digest = rest.slice(colon + 1).trim();
  if (DIGEST.test(digest)) return entry(name, inspected(htdigestHash(name, options.title, digest)));
  if (isLockedOrEmpty(digest)) return entry(name, inspected(digest && '!'));
  return entry(name, refused('is not 32 hexadecimal digits. Set the password again.'));
}

function readPassword(password: string): StoredHash {
  if (isLockedOrEmpty(password)) return inspected(password && '!');
  if (password.startsWith('{PLAIN}')) return inspected(password);
  // Taken as a password, a hash would let in whoever has seen the file. Any 13 letters look like DES.
  const inspection = inspectHash(password.split(':', 1)[0]?.trim() ?? '');
  const isHash =
    inspection.kind === 'usable' ? inspection.format !== 'des' : inspection.reason === 'too-costly';
  if (isHash) return misplaced('htpasswd');
  return REALM_AND_DIGEST.test(password) ? misplaced('htdigest') : inspected(plainHash(password));
}

function isLockedOrEmpty(field: string): boolean {
  return field === '' || field === '*' || field.startsWith('!');
}

function inspected(hash: string): StoredHash {
  return { hash, inspection: inspectHash(hash) };
}

function misplaced(format: UserFileFormat): StoredHash {
  return refused(`belongs in an ${format} file. List this file under \`${format}\`.`);
}

/** The stored text is dropped, as it might pass for a hash elsewhere. */
function refused(message: string): StoredHash {
  return { hash: '$malformed', inspection: { kind: 'unusable', reason: 'malformed', message } };
}

function entry(name: string, { hash, inspection }: StoredHash, third = ''): UserEntry {
  return { kind: 'entry', name, hash, inspection, third };
}

function badName(name: string, fault: string, options: UserLineOptions): UserLine {
  // Latin-1 has control characters where Windows-1252, Shift JIS and the DOS code pages have letters.
  if (/[\x80-\x9f]/.test(name)) {
    const message =
      'the user name is garbled, as it is neither UTF-8 nor Latin-1, so this line is ignored. Save the file as UTF-8.';
    return { kind: 'malformed', message };
  }
  const space = findSpecialSpace(name);
  return malformed(`the user name ${space ? `holds ${space}` : fault}`, options);
}

function malformed(cause: string, { format }: UserLineOptions): UserLine {
  return {
    kind: 'malformed',
    message: `${cause}, so it is ignored. Write ${LAYOUTS[format]}, or start it with #.`,
  };
}
