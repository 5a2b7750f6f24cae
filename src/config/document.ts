import { type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap } from 'yaml';
import { findSpecialSpace } from '../files/text.js';
import { Entry, type Findings, nameKey, type Position, type Value } from './entry.js';
import { MAX_CONFIG_BYTES } from './source-files.js';
import type { Substitution } from './substitution.js';
import type { Syntax } from './yaml-syntax.js';

const MAX_DEPTH = 32;
const MAX_VALUES = 500_000;
const MAX_CHARACTERS = 4 * MAX_CONFIG_BYTES;
const EMPTY = 'this value is empty. Fill it in, or remove it';
const INVISIBLE_EDGE = /^[\u00a0\u200b-\u200f\u202f\ufeff]|[\u00a0\u200b-\u200f\u202f\ufeff]$/;

/** Turns YAML nodes into entries: follows aliases, replaces variables, and refuses whatever is empty. */
export class DocumentReader {
  readonly #anchors = new Map<string, ParsedNode>();
  /** The node that each alias means. Anchor names can be reused, so each alias is resolved only once. */
  readonly #targets = new Map<Alias, ParsedNode | undefined>();
  readonly #seen = new Set<ParsedNode>();
  /** The `base` and `group_base` under `ldap`, where '' is the root of the tree. */
  readonly #mayBeEmpty = new Set<unknown>();
  #values = 0;
  #characters = 0;
  #overLimit = false;

  constructor(
    private readonly syntax: Syntax,
    private readonly findings: Findings,
    private readonly substitution: Substitution,
  ) {}

  /** Undefined if the document is empty or over a limit. */
  read(): Entry | undefined {
    const { root } = this.syntax;
    const start = { line: 1, col: 1 };
    if (root === null) {
      this.findings.add('error', start, 'the config is empty. Run `htgate init` to write one.');
      return undefined;
    }
    const entry = this.#entry(root, start, 0);
    return this.#overLimit ? undefined : entry;
  }

  #entry(node: ParsedNode | null, keyPosition: Position | undefined, depth: number): Entry {
    const position = node ? this.syntax.positionOf(node.range[0]) : (keyPosition ?? { line: 1, col: 1 });
    const entry = new Entry(this.findings, this.substitution.files, position, keyPosition);
    if (node === null) entry.report(`${EMPTY}. Inside { }, put a space after each colon.`);
    else if (this.#withinLimits(entry, depth)) this.#fill(entry, node, depth);
    return entry;
  }

  #withinLimits(entry: Entry, depth: number): boolean {
    if (this.#overLimit) return false;
    if (depth > MAX_DEPTH) {
      entry.report(
        `the config is nested over ${MAX_DEPTH} levels deep, or an alias holds itself. Flatten it.`,
      );
    } else if (++this.#values > MAX_VALUES || this.#characters > MAX_CHARACTERS) {
      entry.report(
        'with aliases and variables expanded, the config is over 500,000 values or 16 MiB. Shorten it.',
      );
    } else {
      return true;
    }
    this.#overLimit = true;
    return false;
  }

  #fill(entry: Entry, node: ParsedNode, depth: number): void {
    if (node.anchor !== undefined && !this.#seen.has(node)) {
      this.#seen.add(node);
      this.#anchors.set(node.anchor, node);
    }
    if (isAlias(node)) {
      this.#fillFromAlias(entry, node, depth);
    } else if (isScalar(node)) {
      this.#fillScalar(entry, node);
    } else if (node.items.length === 0) {
      entry.report(`${EMPTY}.`);
    } else if (isMap(node)) {
      this.#fillMap(entry, node, depth);
    } else {
      entry.value = node.items.map((item, index) => {
        const child = this.#entry(item, undefined, depth + 1);
        entry.children.set(index, child);
        return child.value;
      });
    }
  }

  #fillFromAlias(entry: Entry, alias: Alias, depth: number): void {
    if (!this.#targets.has(alias)) this.#targets.set(alias, this.#anchors.get(alias.source));
    const target = this.#targets.get(alias);
    if (target) this.#fill(entry, target, depth);
    else
      entry.report(
        'YAML reads a value that starts with * as an alias, and no anchor has this name. Quote it, as in "*.example.com".',
      );
  }

  #fillScalar(entry: Entry, node: Scalar): void {
    const { value, type, anchor, range } = node;
    const text = String(value);
    const replaced = text.includes('${') ? this.substitution.apply(text) : undefined;
    const result = replaced?.ok ? replaced.value : text;
    const space = type === 'PLAIN' ? findSpecialSpace(text) : undefined;
    this.#characters += result.length;
    if (replaced && !replaced.ok) {
      entry.report(replaced.message);
    } else if (result.trim() === '' && !(text === '' && type !== 'PLAIN' && this.#mayBeEmpty.has(node))) {
      entry.report(`${EMPTY}${anchor === undefined ? '' : '; if it starts with &, put it in quotes'}.`);
    } else if (type === 'PLAIN' && /^(?:~|null)$/i.test(text)) {
      entry.report(`${EMPTY}; if it is a name, put it in quotes.`);
    } else if (INVISIBLE_EDGE.test(text)) {
      entry.report(
        'this value starts or ends with an invisible character, such as a no-break space. Remove it.',
      );
    } else {
      if (space && /\s#/.test(text)) {
        const message = `the # starts no comment here, as it follows ${space}. Type a plain one.`;
        this.findings.add('suspicion', this.syntax.positionOf(range?.[0] ?? 0), message);
      } else if (space)
        entry.warn(`this value holds ${space}. Type a plain one, or put the value in quotes if it is meant.`);
      entry.value = result;
      if (replaced) entry.written = text;
    }
  }

  #fillMap(entry: Entry, map: YAMLMap.Parsed, depth: number): void {
    const merged: Entry[] = [];
    for (const pair of map.items) {
      const key = isScalar(pair.key) ? String(pair.key.value) : '';
      const position = this.syntax.positionOf(pair.key.range[0]);
      // As in `{ users: alice }` with such a space after the brace or the colon.
      const space = findSpecialSpace(key.match(/^.|:.|.$/g)?.join('') ?? '');
      if (space) this.findings.add('suspicion', position, `this key holds ${space}. Type a plain one.`);
      if (key === 'ldap' && isMap(pair.value))
        for (const name of ['base', 'group_base']) this.#mayBeEmpty.add(pair.value.get(name, true));
      const child = this.#entry(pair.value, position, depth + 1);
      const earlier = entry.children.get(key);
      if (key === '<<') merged.push(...child.items());
      else if (key === '') child.reportKey('this key is empty. Fill it in, or remove it.');
      else if (key.includes('${'))
        child.reportKey('variables are replaced in values only. Write the key itself.');
      else if (earlier) child.reportKey(`${nameKey(key)} is also at ${earlier.place}. Keep one of them.`);
      else entry.children.set(key, child);
    }
    for (const [key, child] of merged.flatMap((source) => source.named())) {
      if (!entry.has(key)) entry.children.set(key, child);
    }
    entry.value = Object.fromEntries<Value>([...entry.children].map(([key, child]) => [key, child.value]));
  }
}
