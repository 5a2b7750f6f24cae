import { isUtf8 } from 'node:buffer';

/** `mixed`: some lines are UTF-8 and some Latin-1, as when several terminals have added users. */
export type Encoding = 'utf8' | 'utf16le' | 'utf16be' | 'latin1' | 'mixed';

/** How a file was saved. */
export interface TextForm {
  readonly encoding: Encoding;
  /** The byte-order mark, or no bytes. */
  readonly bom: Buffer;
  /** That of the first line, or LF if there is none. */
  readonly lineEnd: '\n' | '\r\n' | '\r';
}

export interface DecodedText extends TextForm {
  /** Without the byte-order mark, and with every line end as LF. */
  readonly text: string;
}

/** The byte-order mark, then each line's `bytes` and `end`, make up the file exactly. */
export interface RawLine {
  readonly text: string;
  readonly bytes: Buffer;
  /** Empty on a last line that has no line end. */
  readonly end: Buffer;
}

/** `utf8` stands for every encoding that has ASCII as it is. */
type Units = 'utf8' | 'utf16le' | 'utf16be';

const LF = 0x0a;
const CR = 0x0d;
const MARKS = { utf8: 'efbbbf', utf16le: 'fffe', utf16be: 'feff' } as const;
const PIECE_BYTES = 256 * 1024;

/** Decodes a file however it was saved. A line that is not valid UTF-8 is Latin-1. */
export function decodeText(bytes: Buffer): DecodedText {
  const { units, bom, body } = sniff(bytes);
  const raw = decode(body, units);
  const end = /\r\n?|\n/.exec(raw)?.[0];
  const lineEnd = end === '\r\n' || end === '\r' ? end : '\n';
  return { text: withLf(raw), encoding: encodingOf(body, units), bom, lineEnd };
}

/** The same text as `decodeText` gives, in pieces of whole lines, so that a large file can be read by turns. */
export function* decodePieces(bytes: Buffer): Generator<string> {
  const { units, body } = sniff(bytes);
  for (let start = 0; start < body.length;) {
    const { next } = lineFrom(body, start + PIECE_BYTES, units);
    yield withLf(decode(body.subarray(start, next), units));
    start = next;
  }
}

/** The lines of `decodeText`, each with the bytes that it came from. */
export function* rawLines(bytes: Buffer): Generator<RawLine> {
  const { units, body } = sniff(bytes);
  for (let start = 0; start < body.length;) {
    const { end, next } = lineFrom(body, start, units);
    const line = body.subarray(start, end);
    yield { text: decode(line, units), bytes: line, end: body.subarray(end, next) };
    start = next;
  }
}

/** Bytes for new text in a file of that encoding. Text that would not read back as Latin-1 is written as UTF-8. */
export function encodeText(text: string, encoding: Encoding): Buffer {
  if (encoding === 'utf16le') return Buffer.from(text, 'utf16le');
  if (encoding === 'utf16be') return Buffer.from(text, 'utf16le').swap16();
  const latin1 = Buffer.from(text, 'latin1');
  return encoding === 'latin1' && decode(latin1, 'utf8') === text ? latin1 : Buffer.from(text);
}

function sniff(bytes: Buffer): { units: Units; bom: Buffer; body: Buffer } {
  const head = bytes.toString('hex', 0, 3);
  const marked = (['utf8', 'utf16le', 'utf16be'] as const).find((units) => head.startsWith(MARKS[units]));
  const length = marked ? MARKS[marked].length / 2 : 0;
  return { units: marked ?? guessUnits(bytes), bom: bytes.subarray(0, length), body: bytes.subarray(length) };
}

/** Unmarked UTF-16 shows by its ASCII characters, whose NULs all fall on one side. */
function guessUnits(bytes: Buffer): Units {
  const length = Math.min(bytes.length, 1024) & ~1;
  let lean = 0;
  for (let at = 0; at < length; at += 2) lean += Number(bytes[at + 1] === 0) - Number(bytes[at] === 0);
  // A file that starts with plain ASCII is not UTF-16, even if PowerShell's `>>` has added some to it.
  const startsNarrow = /^[\t\n\r -~]{4}/.test(bytes.toString('latin1', 0, 4));
  if (startsNarrow || Math.abs(lean) * 8 <= length) return 'utf8';
  return lean > 0 ? 'utf16le' : 'utf16be';
}

function encodingOf(body: Buffer, units: Units): Encoding {
  if (units !== 'utf8' || isUtf8(body)) return units;
  return decode(body, units).length === body.length ? 'latin1' : 'mixed';
}

function decode(bytes: Buffer, units: Units): string {
  if (units === 'utf8') return isUtf8(bytes) ? bytes.toString() : decodeEachLine(bytes);
  const even = bytes.subarray(0, bytes.length & ~1);
  const text = (units === 'utf16le' ? even : Buffer.from(even).swap16()).toString('utf16le');
  return even.length < bytes.length ? `${text}\ufffd` : text;
}

function decodeEachLine(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[^\r\n]+/g, (line: string, at: number) => {
    const own = bytes.subarray(at, at + line.length);
    return isUtf8(own) ? own.toString() : line;
  });
}

function withLf(text: string): string {
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

/** Where the line that holds `from` ends, and where the next begins. */
function lineFrom(body: Buffer, from: number, units: Units): { end: number; next: number } {
  const width = units === 'utf8' ? 1 : 2;
  const unitAt = (at: number): number | undefined => {
    if (width === 1 || at + 2 > body.length) return width === 1 ? body[at] : undefined;
    return units === 'utf16le' ? body.readUInt16LE(at) : body.readUInt16BE(at);
  };
  for (let end = from; end < body.length; end += width) {
    const unit = unitAt(end);
    if (unit === CR && unitAt(end + width) === LF) return { end, next: end + 2 * width };
    if (unit === CR || unit === LF) return { end, next: end + width };
  }
  return { end: body.length, next: body.length };
}
