import { nameFault } from '../names.js';

/** What LDAP makes of a name before it compares (RFC 4518): no case, no invisible characters, single spaces. */
function fold(name: string): string {
  const visible = name
    .normalize('NFKC')
    .replace(/[\p{Cf}\p{Default_Ignorable_Code_Point}\u1806\ufffc]/gu, '');
  return visible.toUpperCase().toLowerCase().normalize('NFKC').replace(/\s+/g, ' ').trim();
}

/**
 * One spelling for all that a directory or a database's collation might take as the same name, so that they can
 * share a throttle. It goes further than `fold`, and drops accents and spaces too: `Zoë B` becomes `zoeb`.
 */
export function foldLoosely(name: string): string {
  return fold(name.normalize('NFKD').replace(/[\p{M}\p{Z}\p{C}]/gu, '')).normalize('NFKD');
}

/**
 * A program answers only yes or no, and may take `ALICE` for `alice`. So that no second spelling dodges a `not`
 * rule, each person has one: the one that the realm lists, or else the folded one.
 */
export class Spellings {
  /** Undefined where the realm lists several, none of which can be trusted. */
  readonly #listed = new Map<string, string | undefined>();

  constructor(listed: Iterable<string>) {
    for (const name of listed) {
      const key = fold(name);
      this.#listed.set(key, this.#listed.has(key) && this.#listed.get(key) !== name ? undefined : name);
    }
  }

  admits(name: string): boolean {
    // In an LDAP filter that a helper fails to escape, `al*` and `\61lice` find alice too.
    if (nameFault(name) || /[*()\\]/.test(name)) return false;
    const key = fold(name);
    return name === (this.#listed.has(key) ? this.#listed.get(key) : key);
  }
}
