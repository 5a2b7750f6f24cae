import { type DecodedText, decodeText, encodeText, type Encoding } from '../../files/text.js';
import { HtgateError } from '../../problem.js';

/** A line, and where its bytes start, where they end, and where the next line starts. */
export interface Line {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  readonly next: number;
}

/** New text for a line, or undefined to remove it. */
export type LineChange = readonly [line: Line, text: string | undefined];

/** A file's content. A change gives a new TextFile, in which every other byte is as it was. */
export class TextFile {
  #decoded: DecodedText | undefined;
  #units: string | undefined;

  constructor(
    readonly path: string,
    readonly bytes: Buffer,
  ) {}

  /** With every line end as LF. */
  get text(): string {
    return this.#form.text;
  }

  get lineFeed(): Buffer {
    return encodeText('\n', this.#form.encoding);
  }

  /** The lines that hold `part`, or all of them. No other line is decoded, which keeps large files quick. */
  lines(part = ''): Line[] {
    const { bom, encoding } = this.#form;
    const width = this.lineFeed.length;
    const body = this.bytes.subarray(bom.length);
    // One character for each unit of the file, so that a position in it gives a position in bytes.
    const units = (this.#units ??= width === 1 ? body.toString('latin1') : wideUnits(body, encoding));
    const spellings = width === 1 ? [part, Buffer.from(part).toString('latin1')] : [part];
    const mark = encodeText('\ufeff', width === 1 ? 'utf8' : encoding);
    const offset = (position: number): number => bom.length + position * width;

    const found = new Map<number, Line>();
    for (const spelling of new Set(spellings)) {
      for (const span of spansHolding(units, spelling)) {
        const [start, end, next] = [offset(span.start), offset(span.end), offset(span.next)];
        let text = units.slice(span.start, span.end);
        if (/[^\x00-\x7f]/.test(text))
          text = decodeText(Buffer.concat([mark, this.bytes.subarray(start, end)])).text;
        found.set(start, { text, start, end, next });
      }
    }
    return [...found.values()].sort((a, b) => a.start - b.start);
  }

  /** The changes come in the order of their lines. */
  change(changes: readonly LineChange[]): TextFile {
    if (changes.length === 0) return this;
    const pieces: Buffer[] = [];
    let kept = 0;
    for (const [line, text] of changes) {
      pieces.push(this.bytes.subarray(kept, line.start));
      if (text !== undefined) pieces.push(this.#encode(text, this.#encodingOf(line)));
      kept = text === undefined ? line.next : line.end;
    }
    return new TextFile(this.path, Buffer.concat([...pieces, this.bytes.subarray(kept)]));
  }

  append(line: string): TextFile {
    const { text, lineEnd, encoding } = this.#form;
    const opening = text === '' || text.endsWith('\n') ? '' : lineEnd;
    return new TextFile(
      this.path,
      Buffer.concat([this.bytes, this.#encode(opening + line + lineEnd, encoding)]),
    );
  }

  get #form(): DecodedText {
    this.#decoded ??= decodeText(this.bytes);
    if (this.#decoded.encoding.startsWith('utf16') && this.bytes.length % 2 === 1) {
      throw new HtgateError('bad-file', {
        place: this.path,
        message: 'it is UTF-16 with a stray byte, as when another tool has added a line. Save it as UTF-8.',
      });
    }
    return this.#decoded;
  }

  #encodingOf({ text, start, end }: Line): Encoding {
    const { encoding } = this.#form;
    return encoding === 'mixed' && Buffer.byteLength(text) !== end - start ? 'latin1' : encoding;
  }

  #encode(text: string, encoding: Encoding): Buffer {
    const bytes = encodeText(text, encoding);
    if (encoding !== 'latin1' || bytes.length === text.length) return bytes;
    throw new HtgateError('bad-input', {
      place: this.path,
      message: 'it is saved as Latin-1, which cannot hold the new text. Save it as UTF-8 first.',
    });
  }
}

function wideUnits(body: Buffer, encoding: Encoding): string {
  return (encoding === 'utf16be' ? Buffer.from(body).swap16() : body).toString('utf16le');
}

function* spansHolding(units: string, part: string): Generator<Omit<Line, 'text'>> {
  const lineEnd = /\r\n?|\n|$/g;
  for (let at = units.indexOf(part); at !== -1 && at < units.length; at = units.indexOf(part, at)) {
    let start = at;
    while (start > 0 && units[start - 1] !== '\n' && units[start - 1] !== '\r') start--;
    lineEnd.lastIndex = at;
    const end = lineEnd.exec(units)?.index ?? units.length;
    at = lineEnd.lastIndex;
    yield { start, end, next: at };
  }
}
