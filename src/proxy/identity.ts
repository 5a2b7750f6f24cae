import { headerBytes } from '../http/header-names.js';
import type { User } from '../policy/requirement.js';

const PLAIN = /^[\w.@-]*$/;
/** What a reader would trim or split at, and a `%` that could be taken for one of our escapes. */
const AMBIGUOUS = /[\x00-\x1f\x7f-\x9f,\u2028\u2029]|^\s|\s$|%(?=[\da-f]{2})/gi;

/** The value of the user header: UTF-8, one character a byte. No two names give the same value. */
export function userValue({ name }: User): string {
  return nameValue(name);
}

/** The value of the groups header. Splitting it at commas gives one item for each group. */
export function groupsValue({ groups }: User): string {
  return groups.map(nameValue).join(',');
}

function nameValue(name: string): string {
  return PLAIN.test(name) ? name : headerBytes(name.replace(AMBIGUOUS, encodeURIComponent));
}
