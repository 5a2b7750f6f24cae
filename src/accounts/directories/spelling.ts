import type { AccountIndex } from '../account-index.js';
import { nameFault } from '../names.js';
import type { DirectorySource } from '../store.js';

/** What LDAP makes of a name before it compares (RFC 4518): no case, no invisible characters, single spaces. */
export function fold(name: string): string {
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

/** How a realm's files, groups and rules spell user names. */
export class Spellings {
  readonly #listed = new Map<string, string[]>();

  constructor(listed: Iterable<string>) {
    for (const name of new Set(listed)) {
      const folded = fold(name);
      this.#listed.set(folded, [...this.listedAs(folded), name]);
    }
  }

  /** The realm's spellings of a name that has been through `fold`. */
  listedAs(folded: string): readonly string[] {
    return this.#listed.get(folded) ?? [];
  }

  /**
   * A program answers only yes or no, and may take `ALICE` for `alice`. So that no second spelling dodges a `not`
   * rule, each person has one: the one that the realm lists, or else the folded one. Of several, none is trusted.
   */
  admits(name: string): boolean {
    // In an LDAP filter that a helper fails to escape, `al*` and `\61lice` find alice too.
    if (nameFault(name) || /[*()\\]/.test(name)) return false;
    const folded = fold(name);
    const [only = folded, second] = this.listedAs(folded);
    return name === only && second === undefined;
  }
}

const byIndex = new WeakMap<AccountIndex, Spellings>();

/** An index belongs to one store, and so to one source. */
export function spellingsIn(index: AccountIndex, { ruleNames = [] }: DirectorySource): Spellings {
  const spellings = byIndex.get(index) ?? new Spellings([...index.names(), ...ruleNames]);
  byIndex.set(index, spellings);
  return spellings;
}
