import { Filter, FilterParser } from 'ldapts';

/** Puts values in for `{user}` and `{dn}`, escaped so that they can only be values. Throws if it is no filter. */
export function fillFilter(template: string, values: Readonly<Record<'user' | 'dn', string>>): Filter {
  const text = template
    // ldapts would read the escaped bytes of `é`, \c3\a9, as two characters.
    .replace(/(?:\\[89a-f][\da-f])+/gi, decodeEscapes)
    .replace(/\{(user|dn)\}/g, (_, key: 'user' | 'dn') => Filter.escape(values[key]));
  // ldapts lets the last parenthesis be missing.
  if (text.split('(').length !== text.split(')').length) throw new Error('unbalanced parentheses');
  return FilterParser.parseString(text);
}

/**
 * The value that a DN starts with: `Sales, East` for `cn=Sales\, East,ou=groups` (RFC 4514). lldap escapes
 * nothing, so a comma or plus ends the value only if `attribute=` follows: `cn=c++,ou=groups` is not the group `c`.
 */
export function firstValueOf(dn: string): string {
  const [, value = ''] = /^[^=]*=((?:[^\\,+]|\\.|[,+](?! *[\w.-]+ *=))*)/su.exec(dn) ?? [];
  return value.replace(
    /(?:\\[\da-f]{2})+|\\(.)/gisu,
    (escapes, character: string | undefined) => character ?? decodeEscapes(escapes),
  );
}

function decodeEscapes(escapes: string): string {
  return Buffer.from(escapes.replaceAll('\\', ''), 'hex').toString();
}
