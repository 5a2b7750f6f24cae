const CONTROL = /[\x00-\x1f\x7f-\x9f\u2028\u2029]/;

/** Why nobody can log in under this name, to follow "the user name ". Undefined if it is fine. */
export function nameFault(name: string): string | undefined {
  if (name === '') return 'is empty';
  if (CONTROL.test(name)) return 'holds a control character';
  // HTTP drops such spaces from the identity header, so the app would take "alice " for "alice".
  return name.trim() === name ? undefined : 'starts or ends with a space';
}

/** A name as it may stand in a message: short, and with nothing that a terminal acts on. */
export function quoted(name: string): string {
  return JSON.stringify(name.length > 64 ? `${name.slice(0, 64)}…` : name).replace(
    /[\x7f-\x9f\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${(character.codePointAt(0) ?? 0).toString(16)}}`,
  );
}

/** The names in `a, b`. */
export function commaList(text: string): string[] {
  return text
    .split(',')
    .map((name) => name.trim())
    .filter((name) => name !== '');
}
