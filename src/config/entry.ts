import type { Problem } from '../problem.js';
import { SourceFiles } from './source-files.js';

/** Null stands for a value whose fault has been reported already. */
export type Value = string | null | readonly Value[] | { readonly [key: string]: Value };

/** A value that htgate supplies as if the config had it. */
export type Written = string | number | boolean | readonly never[] | Readonly<Record<string, string>>;

export interface Position {
  readonly line: number;
  readonly col: number;
}

/** Collects what is wrong with one file, so that it can all be told at once. */
export class Findings {
  readonly #found = {
    error: new Map<string, Problem & Position>(),
    warning: new Map<string, Problem & Position>(),
    /** A warning that may be the cause of errors, as a NUL byte is, and so is also listed among any errors. */
    suspicion: new Map<string, Problem & Position>(),
  };

  constructor(readonly file: string) {}

  add(level: 'error' | 'warning' | 'suspicion', position: Position, text: string): void {
    const place = `${this.file}:${position.line}:${position.col}`;
    const message = text.replace(/\/\/[^\s"]*@/g, '//…@').replace(/[\x00-\x1f\x7f-\x9f]/g, '\ufffd');
    // An alias repeats a value, and with it its faults.
    this.#found[level].set(place + message, { ...position, place, message });
  }

  /** In the order of the file. */
  list(level: 'error' | 'warning'): Problem[] {
    if (level === 'error' && this.#found.error.size === 0) return [];
    return [...this.#found.suspicion.values(), ...this.#found[level].values()]
      .sort((a, b) => a.line - b.line || a.col - b.col)
      .map(({ place, message }) => ({ place, message }));
  }
}

/** A value of the config together with where it stands. */
export class Entry {
  value: Value = null;
  /** By key, or by index for a list. */
  readonly children = new Map<string | number, Entry>();
  /** The text before variables were replaced, if any were. */
  written: string | undefined;
  isRejected = false;

  constructor(
    private readonly findings: Findings,
    readonly files: SourceFiles,
    private readonly position: Position,
    private readonly keyPosition = position,
  ) {}

  /** Reading it gives the defaults. What is reported through it goes nowhere. */
  static emptyMap(): Entry {
    return new Entry(new Findings(''), new SourceFiles('/'), { line: 1, col: 1 }).holding({});
  }

  /** An entry at the same place with another value. */
  holding(value: Written): Entry {
    const entry = new Entry(this.findings, this.files, this.position, this.keyPosition);
    entry.value = typeof value === 'object' ? value : String(value);
    for (const [key, child] of typeof value === 'object' ? Object.entries(value) : [])
      entry.children.set(key, this.holding(child));
    return entry;
  }

  /** `file:line`. */
  get place(): string {
    return `${this.findings.file}:${this.keyPosition.line}`;
  }

  get isMap(): boolean {
    return typeof this.value === 'object' && this.value !== null && !Array.isArray(this.value);
  }

  has(key: string): boolean {
    return this.children.has(key);
  }

  /** The entry under `key`; this one if there is none, as the nearest place to point at. */
  at(key: string | number): Entry {
    return this.children.get(key) ?? this;
  }

  /** A list of one may be written as its item. */
  items(): Entry[] {
    return Array.isArray(this.value) ? [...this.children.values()] : [this];
  }

  /** The keys and entries of a map whose keys are the operator's own. */
  named(): [string, Entry][] {
    if (this.isMap) return [...this.children].map(([key, child]) => [String(key), child]);
    this.reject('a map belongs here. Write `name: value` lines, with a space after each colon.');
    return [];
  }

  report(message: string): void {
    this.findings.add('error', this.position, this.#conceal(message));
  }

  /** Reports that the value is unusable, unless a fault in it has been reported already. */
  reject(message: string): null {
    if (this.value !== null) this.report(message);
    this.isRejected = true;
    return null;
  }

  reportKey(message: string): void {
    this.findings.add('error', this.keyPosition, message);
  }

  requireTogether(one: string, other: string): void {
    if (this.has(one) !== this.has(other))
      this.reportKey(`\`${one}\` and \`${other}\` go together. Add the other.`);
  }

  warn(message: string): void {
    this.findings.add('warning', this.keyPosition, this.#conceal(message));
  }

  /** Any variable may hold a secret, so a message shows the reference in place of its value. */
  #conceal(message: string): string {
    const { value, written } = this;
    if (written === undefined || typeof value !== 'string') return message;
    const shown = written.replace(/:-[^}]*/g, ':-…');
    return message
      .replaceAll(`"${value}"`, () => `"${shown}"`)
      .replace(/(?<=^error parsing regexp: [^`]*): `.*`/s, '');
  }
}

/** A message quotes a key only if it looks like a word: YAML reads `alice:secret`, with no space, as one key. */
export function nameKey(key: string): string {
  return /^[\w -]{1,32}$/.test(key) ? `the key \`${key}\`` : 'this key';
}
