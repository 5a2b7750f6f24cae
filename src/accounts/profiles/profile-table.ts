import { release } from '../../files/read.js';
import { Lines } from '../../files/text.js';
import { HtgateError, type Problem } from '../../problem.js';
import { byTurns, ListingOutdated, STEPS_PER_TURN } from '../by-turns.js';
import type { FileReader } from '../files/live-file.js';
import { NameIndex } from '../files/name-index.js';
import {
  decodeWord,
  FIRST_LINE,
  joinLines,
  LAST_LINE,
  LineFault,
  type LineKind,
  parseProfileLine,
  type ProfileLine,
  wordsOf,
} from './profile-line.js';
import type { Profile } from './profile.js';

/** One version of a profile file. It never changes. */
export interface ProfileTable {
  readonly warnings: readonly Problem[];
  get(name: string): Profile | undefined;
  /** Parses only the lines of these kinds, and keeps nothing: for going through all users. */
  peek(name: string, kinds: readonly LineKind[]): Profile | undefined;
  /** Every name that has a profile, or a line of one of these kinds. */
  names(kinds?: readonly LineKind[]): Iterable<string>;
  release(): void;
}

const MAX_READY = 20_000;
/** A profile line takes several times as long to check as a user's. */
const LINES_PER_TURN = STEPS_PER_TURN / 4;
const START_ANEW =
  'Restore it from a backup. If the realm has had no profiles yet, run `htgate init --profiles`.';

export function profileReader(path: string): FileReader<ProfileTable> {
  return { read: (bytes) => byTurns(indexProfiles(bytes, path)), safeIfCutOff: false, ifMissing: START_ANEW };
}

/** Any fault refuses the whole file: the line that cannot be read may be the one that keeps someone out. */
export class ProfileParser {
  #part: 'before' | 'within' | 'after' = 'before';
  #number = 0;

  constructor(private readonly path: string) {}

  /** Takes the file's next line, and gives the fact on it, if there is one. Throws an HtgateError. */
  next(text: string): ProfileLine | undefined {
    this.#number++;
    try {
      return this.#parse(text);
    } catch (error) {
      if (!(error instanceof LineFault)) throw error;
      throw new HtgateError('bad-file', { place: `${this.path}:${this.#number}`, message: error.message });
    }
  }

  /** Throws an HtgateError unless the file was whole. */
  finish(): void {
    if (this.#part === 'after') return;
    const message =
      this.#part === 'before'
        ? `this profile file is missing or empty. ${START_ANEW}`
        : `its last line, "${LAST_LINE}", is missing, so it may have been cut short. Restore it from a backup.`;
    throw new HtgateError('bad-file', { place: this.path, message });
  }

  #parse(text: string): ProfileLine | undefined {
    if (text.includes('\0'))
      throw new LineFault(
        'this line has NUL bytes, as when UTF-16 is added to UTF-8. Save the file as UTF-8.',
      );
    const words = wordsOf(text);
    if (words.length === 0) return undefined;
    if (this.#part === 'after')
      throw new LineFault(`nothing may follow the line "${LAST_LINE}". Move this line above it.`);
    if (this.#part === 'before') {
      if (words.join(' ') !== FIRST_LINE) throw new LineFault(whyNotFirstLine(words.join(' ')));
      this.#part = 'within';
    } else if (words.length === 1 && words[0] === LAST_LINE) this.#part = 'after';
    else return parseProfileLine(words);
    return undefined;
  }
}

function whyNotFirstLine(line: string): string {
  const version = /^htgate-profiles (\d{1,9})$/.exec(line)?.[1];
  return version === undefined
    ? `a profile file starts with "${FIRST_LINE}". Check the path in \`profiles\`, and save the file as UTF-8.`
    : `this file has format ${version}, and this htgate reads format 1. Run the htgate that wrote it.`;
}

/** Keeps the file's bytes, and parses a user's lines again on demand, as a user table does. */
function* indexProfiles(bytes: Buffer, path: string): Generator<void, ProfileTable> {
  const lines = new Lines(bytes);
  const index = new NameIndex(path, bytes.length / 64);
  const parser = new ProfileParser(path);
  for (let offset = 0, number = 1; offset < lines.body.length; number++) {
    const { text, next } = lines.at(offset);
    const line = parser.next(text);
    if (line) index.add(line.name, number, offset);
    offset = next;
    if (number % LINES_PER_TURN === 0) yield;
  }
  parser.finish();

  const wordsAt = ({ offset }: { offset: number }): string[] => {
    if (bytes.length === 0) throw new ListingOutdated(`${path} was reloaded while it was in use`);
    return wordsOf(lines.at(offset).text);
  };
  const isOf = (kinds: readonly string[] | undefined, [, kind = '']: string[]): boolean =>
    kinds?.includes(kind) ?? true;
  const peek = (name: string, kinds?: readonly LineKind[]): Profile | undefined => {
    const own = index
      .candidates(name)
      .map(wordsAt)
      .filter((words) => isOf(kinds, words))
      .map(parseProfileLine)
      .filter((line) => line.name === name);
    return own.length === 0 ? undefined : joinLines(own);
  };
  const ready = new Map<string, Profile>();
  const prepare = (name: string): Profile | undefined => {
    const profile = peek(name);
    if (!profile) return undefined;
    if (ready.size >= MAX_READY) ready.clear();
    ready.set(name, profile);
    return profile;
  };
  return {
    warnings: [],
    get: (name) => ready.get(name) ?? prepare(name),
    peek,
    names(kinds) {
      const seen = new Set<string>();
      for (const spot of index.spots()) {
        const words = wordsAt(spot);
        if (isOf(kinds, words)) seen.add(decodeWord(words[0] ?? ''));
      }
      return seen;
    },
    release: () => release([bytes]),
  };
}
