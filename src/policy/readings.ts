import { isUtf8 } from 'node:buffer';

/** One thing that an app might take a path to mean. */
export interface Reading {
  /** Decoded text. `/` is `['']`, and `/a/` is `['a', '']`. */
  readonly segments: readonly string[];
  /** The same with letter case folded. */
  readonly folded: readonly string[];
}

export type PathFault = 'dot-segment' | 'control-character' | 'too-many-readings';

/** Segments as strings of bytes, part of the way through some app's clean-up of a path. */
interface Stage {
  readonly segments: readonly string[];
  readonly decodes: number;
}

interface Step {
  readonly sign: RegExp;
  readonly apply: (segments: readonly string[]) => readonly string[];
}

const MAX_STAGES = 256;
/** The work on one path is limited. It is counted in characters, and each segment adds this many. */
const SEGMENT_COST = 16;
const SPARE_WORK = 131_072;

/** Without any of these, no step changes the path. */
const AMBIGUOUS = /[^!-~]|[%\\;]|\/\/|\.(?:\/|$)/;
const CONTROL = /[\x00-\x1f\x7f]|%(?:[01][\da-f]|7f)/i;
/** A second proxy that writes the decoded path into its request would add a header or a request with this. */
const INJECTED_LINE = /^[^\r]*\r+(?!\r)[^\t-\r :]*[\t-\r :]/;
/** Windows drops last spaces first, which makes `.. ` a parent segment. */
const DOT_SEGMENT = /^\.\.?(?: [. ]*)?$/;

/** What apps do to clean up a path. A step runs only if `sign` matches, tested on `\na\nb` for `/a/b`. */
const STEPS: readonly Step[] = [
  { sign: /\//, apply: (segments) => segments.flatMap((segment) => segment.split('/')) },
  { sign: /\\/, apply: (segments) => segments.flatMap((segment) => segment.split('\\')) },
  { sign: /;/, apply: (segments) => segments.map((segment) => before(segment, /;/)) },
  { sign: /\n\n/, apply: mergeSlashes },
  { sign: /[. ](?:\n|$)/, apply: (segments) => segments.map(dropLastDotsAndSpaces) },
  // A second proxy that forwards the decoded path turns `%3F` and `%23` into its end.
  { sign: /[?#]/, apply: (segments) => cutAt(segments, /[?#]/) },
  { sign: /^\n\n/, apply: dropAuthority },
];

/** Only a second decoding can give a control character: a path is refused if the first one does. */
const STEPS_AFTER_TWO_DECODES: readonly Step[] = [
  ...STEPS,
  // A NUL ends a string in C, and a tab or a line break ends the target in a request line.
  { sign: /\0/, apply: (segments) => cutAt(segments, /\0/) },
  { sign: /[\t\r]/, apply: (segments) => cutAt(segments, /[\t\r]/) },
  // URL parsers remove tabs and line breaks, and filters remove every control character.
  { sign: /[\t\r]/, apply: (segments) => segments.map((segment) => segment.replace(/[\t\r]/g, '')) },
  { sign: /[\0-\t\v-\x1f\x7f]/, apply: (segments) => segments.map(dropControls) },
];

/**
 * Every reading of a path (no query, one character a byte), the plain one first.
 * Apps apply their clean-up steps in any order, so this follows every order.
 */
export function readPath(path: string): readonly Reading[] | PathFault {
  const segments = splitPath(path);
  if (!AMBIGUOUS.test(path)) {
    const lower = path.toLowerCase();
    return [{ segments, folded: lower === path ? segments : splitPath(lower) }];
  }

  if (CONTROL.test(path)) return 'control-character';

  const stages = new Map<string, Stage>();
  const readings = new Map<string, Reading>();
  let budget = SPARE_WORK + 4 * path.length - SEGMENT_COST * segments.length;
  if (budget < 0) return 'too-many-readings';
  stages.set(`0${segments.join('\n')}`, { segments, decodes: 0 });
  for (const stage of stages.values()) {
    if (stage.decodes === 2 && INJECTED_LINE.test(stage.segments.join('/'))) return 'control-character';
    if (stage.segments.some((segment) => DOT_SEGMENT.test(segment))) return 'dot-segment';
    if (stage.decodes > 0) {
      for (const text of asTexts(stage.segments)) readings.set(text.join('\n'), toReading(text));
    }
    for (const next of nextStages(stage)) {
      const key = `${next.decodes}${next.segments.join('\n')}`;
      budget -= key.length + SEGMENT_COST * next.segments.length;
      if (!stages.has(key)) stages.set(key, next);
      if (budget < 0 || stages.size > MAX_STAGES) return 'too-many-readings';
    }
  }
  return [...readings.values()];
}

/** Decoding comes first, which makes the plain reading the first one found. */
function* nextStages({ segments, decodes }: Stage): Generator<Stage> {
  const text = `\n${segments.join('\n')}`;
  if (decodes === 0 || (decodes === 1 && text.includes('%'))) {
    // Line feeds separate segments in keys and signs, so a decoded one is kept as the other line break, CR.
    const encoded = decodes === 0 ? segments : segments.map((segment) => segment.replace(/%0a/gi, '%0d'));
    yield { segments: encoded.map(decodeEscapes), decodes: decodes + 1 };
  }
  for (const { sign, apply } of decodes === 2 ? STEPS_AFTER_TWO_DECODES : STEPS) {
    if (sign.test(text)) yield { segments: apply(segments), decodes };
  }
}

export function decodeEscapes(bytes: string): string {
  return bytes.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function before(segment: string, mark: RegExp): string {
  const index = segment.search(mark);
  return index === -1 ? segment : segment.slice(0, index);
}

function mergeSlashes(segments: readonly string[]): readonly string[] {
  return segments.filter((segment, index) => segment !== '' || index === segments.length - 1);
}

function dropLastDotsAndSpaces(segment: string): string {
  let end = segment.length;
  while (segment[end - 1] === '.' || segment[end - 1] === ' ') end--;
  return segment.slice(0, end);
}

/** Ends the path at `mark`. A name such as `.#lock` leaves `/a/.`, which is the folder `/a/`. */
function cutAt(segments: readonly string[], mark: RegExp): readonly string[] {
  const index = segments.findIndex((segment) => mark.test(segment));
  const last = before(segments[index] ?? '', mark);
  return [...segments.slice(0, index), last === '.' ? '' : last];
}

function dropControls(text: string): string {
  return text.replace(/[\x00-\x1f\x7f]/g, '');
}

/** Whether an app could take the start of this path for `//host`. */
export function startsLikeAuthority(path: string): boolean {
  return /^\/[/\\]/.test(path.includes('%') ? dropControls(decodeEscapes(decodeEscapes(path))) : path);
}

/** `new URL(target, base)` and its kin read `//x/admin` as host `x` and path `/admin`. */
function dropAuthority(segments: readonly string[]): readonly string[] {
  const authority = segments.findIndex((segment) => segment !== '');
  const rest = authority === -1 ? [] : segments.slice(authority + 1);
  return rest.length > 0 ? rest : [''];
}

/** Bytes that are not UTF-8 mean nothing to one app and Latin-1 to another. */
function asTexts(segments: readonly string[]): (readonly string[])[] {
  const bytes = Buffer.from(segments.join('\n'), 'latin1');
  const utf8 = bytes.toString().split('\n');
  return isUtf8(bytes) ? [utf8] : [utf8, segments];
}

export function toReading(segments: readonly string[]): Reading {
  return { segments, folded: segments.map(foldCase) };
}

/**
 * Equal for any two texts that a caseless file system or string comparison takes as one name:
 * `ſ` and `s`, `İ` and `i`, either sigma, composed and decomposed accents.
 */
export function foldCase(text: string): string {
  const lower = text.toLowerCase();
  if (!/[^ -~]/.test(lower)) return lower;
  const folded = lower.toUpperCase().toLowerCase().replaceAll('ς', 'σ').replaceAll('i\u0307', 'i');
  // Normalising sorts each run of marks in quadratic time, and no real text has one this long (UAX #15).
  return /\p{M}{31}/u.test(folded) ? folded : folded.normalize('NFC');
}

export function splitPath(path: string): string[] {
  const segments: string[] = [];
  let start = 1;
  for (let end = path.indexOf('/', 1); end !== -1; end = path.indexOf('/', start)) {
    segments.push(path.slice(start, end));
    start = end + 1;
  }
  segments.push(path.slice(start));
  return segments;
}

/** A slash inside a segment stays `%2F`, so that it cannot pass for a separator. */
export function joinPath(segments: readonly string[]): string {
  return `/${segments.map((segment) => segment.replaceAll('/', '%2F')).join('/')}`;
}
