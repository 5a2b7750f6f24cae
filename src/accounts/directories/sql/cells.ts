import { isUtf8 } from 'node:buffer';
import { commaList, nameFault } from '../../names.js';

/** Text that is meant as an array or an object, such as `["a", "b` or `{a,b}`. A GUID in braces is a name. */
const STRUCTURED = /^\s*(?:\[\s*["']|\{(?![\da-f-]{36}\}))/i;

/** A value of a row as text, with NULL as empty. Undefined for any other type, and for bytes that are not text. */
export function textIn(cell: unknown): string | undefined {
  if (cell === null) return '';
  const readable =
    typeof cell === 'string' || typeof cell === 'number' || (Buffer.isBuffer(cell) && isUtf8(cell));
  return readable && !cell.toString().includes('\0') ? cell.toString() : undefined;
}

/**
 * The groups in a value: a name, a comma-separated list, or an array of those, also as JSON text. Undefined for
 * anything else. To take that for no groups would let a user past `not: { groups: banned }`.
 */
export function groupsIn(cell: unknown): string[] | undefined {
  if (Array.isArray(cell)) {
    const lists = cell.map(groupsIn);
    return lists.every((list) => list !== undefined) ? lists.flat() : undefined;
  }
  const text = textIn(cell);
  if (text === undefined) return undefined;
  if (/^\s*["[]/.test(text)) {
    try {
      return groupsIn(JSON.parse(text));
    } catch {
      // Not JSON. It may be a name such as `[ops]`.
    }
  }
  const groups = commaList(text);
  return STRUCTURED.test(text) || groups.some(nameFault) ? undefined : groups;
}
