import { compileRegex } from '../../policy/regex.js';
import { ANYTHING, choice, EMPTY, type Language, nodesOf, oneOf, repeat, sequenceOf } from './language.js';

const START: Language = { kind: 'anchor', source: '^', hasEmpty: false };
const END: Language = { kind: 'anchor', source: '$', hasEmpty: false };
const PRINTABLE = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
const MAX_LENGTH = 4096;
const MAX_DEPTH = 50;

/** A class as PCRE and JavaScript both read it: no POSIX names, no octal, nothing but ASCII. */
const CLASS = /\[\^?(?!\])(?:\\[dDwWsSnrt]|\\[ -/:-@[-`{-~]|\[(?![:.=])|[ -Z^-~])+\]/y;
const COUNT = /([*+?])|\{(\d{1,3})(,(\d{0,3}))?\}/y;

class Unsupported extends Error {}

/** The texts in which a PCRE finds a match. Undefined if it uses what a linear-time engine lacks. */
export function readPcre(source: string, ignoreCase = false): Language | undefined {
  if (source.length > MAX_LENGTH) return undefined;
  try {
    const whole = unanchor(unanchor(new PcreReader(source, ignoreCase).read(), START), END);
    const anchored = nodesOf(whole).some(({ kind }) => kind === 'anchor');
    return anchored || !compileRegex(whole.source).ok ? undefined : whole;
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}

/** Drops the anchor from each branch that has it at its edge, and lets any text stand beside the others. */
function unanchor(language: Language, anchor: Language): Language {
  if (language === anchor) return EMPTY;
  if (!nodesOf(language).includes(anchor))
    return sequenceOf(anchor === START ? [ANYTHING, language] : [language, ANYTHING]);
  if (language.kind === 'choice') return choice(language.parts.map((part) => unanchor(part, anchor)));
  if (language.kind === 'repeat' && language.max === 1) return ANYTHING;
  if (language.kind !== 'sequence') throw new Unsupported();
  const edge = anchor === START ? 0 : language.parts.length - 1;
  return sequenceOf(language.parts.map((part, index) => (index === edge ? unanchor(part, anchor) : part)));
}

class PcreReader {
  #at = 0;

  constructor(
    private readonly source: string,
    private ignoreCase: boolean,
  ) {}

  read(): Language {
    const language = this.#branches(0);
    if (this.#at < this.source.length) throw new Unsupported();
    return language;
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    const sticky = new RegExp(pattern);
    sticky.lastIndex = this.#at;
    const found = sticky.exec(this.source);
    if (found) this.#at = sticky.lastIndex;
    return found;
  }

  #branches(depth: number): Language {
    if (depth > MAX_DEPTH) throw new Unsupported();
    const branches: Language[] = [];
    do {
      const steps: Language[] = [];
      while (!this.#take(/(?=[|)]|$)/y)) {
        if (this.#take(/\(\?i\)/y)) this.ignoreCase = true;
        else steps.push(this.#counted(this.#atom(depth)));
      }
      branches.push(sequenceOf(steps));
    } while (this.#take(/\|/y));
    return choice(branches);
  }

  #counted(atom: Language): Language {
    const [count, mark, least, comma, most] = this.#take(COUNT) ?? [];
    if (count === undefined) return atom;
    // A lazy count changes which match is found, but not whether there is one.
    this.#take(/\?/y);
    if (mark) return repeat(atom, mark === '+' ? 1 : 0, mark === '?' ? 1 : Infinity);
    const max = comma ? Number(most || Infinity) : Number(least);
    if (max < Number(least)) throw new Unsupported();
    return repeat(atom, Number(least), max);
  }

  #atom(depth: number): Language {
    if (this.#take(/\^|\\A/y)) return START;
    if (this.#take(/\$|\\[zZ]/y)) return END;
    const group = this.#take(/\((?:\?i?:|\?P?<\w+>|(?![?*]))/y)?.[0];
    if (group) {
      const outer = this.ignoreCase;
      this.ignoreCase ||= group === '(?i:';
      const inner = this.#branches(depth + 1);
      this.ignoreCase = outer;
      if (!this.#take(/\)/y)) throw new Unsupported();
      return inner;
    }
    const set = (this.#take(CLASS) ?? this.#take(/\.|\\[dDwWsSnrt]/y))?.[0];
    if (set) return this.#set(set);
    const char = this.#take(/\\[^\da-zA-Z]|[^\\[(*+?{]|\{(?![\d, ])/uy)?.[0].replace(/^\\/, '');
    if (char === undefined) throw new Unsupported();
    return oneOf(this.ignoreCase && /[a-z]/i.test(char) ? char.toLowerCase() + char.toUpperCase() : char);
  }

  #set(source: string): Language {
    let test: RegExp;
    try {
      test = new RegExp(source, this.ignoreCase ? 'i' : '');
    } catch {
      throw new Unsupported();
    }
    const negated = test.test('\uffff');
    return oneOf(PRINTABLE.filter((char) => test.test(char) !== negated).join(''), negated);
  }
}
