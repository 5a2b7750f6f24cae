import { valuesOf } from '../../http/header-names.js';
import {
  parseFields,
  parseHead,
  parseStatusLine,
  type ResponseHead,
  type StatusLine,
} from './response-head.js';

/** What one piece of input brought, in the order of the fields. Buffers are views of that input. */
export interface Progress {
  /** The final response's. Interim responses are skipped, but for 101. */
  head: ResponseHead | undefined;
  readonly body: Buffer[];
  /** The response is whole. `rest` is what came after it. */
  end: { readonly trailers: readonly string[]; readonly rest: Buffer } | undefined;
  /** Why the response can never be whole. It holds nothing that the upstream sent. */
  fault: string | undefined;
}

type State =
  'status' | 'headers' | 'length' | 'close' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' | 'over';

export const NOT_HTTP = 'the response is not HTTP';

/** For all that comes between two pieces of body: the heads, a chunk's size, or the trailers. */
const MAX_TEXT = 256 * 1024;
/** Input is decoded this many bytes at a time, which takes in most heads and little of a body. */
const WINDOW = 1024;
const CHUNK_SIZE = /^[ \t]*([\da-f]+)[ \t]*(?:;[^\r]*)?$/i;
const NOTHING = Buffer.alloc(0);
const CR = 0x0d;

/**
 * Reads one HTTP/1 response: lenient in spelling, strict in length. It does no I/O, keeps no view of its input,
 * and gives the same result however that is split. After `end` or `fault` it takes no more.
 */
export class ResponseParser {
  readonly #answersHead: boolean;
  #state: State = 'status';
  #statusLine: StatusLine | undefined;
  #lines: string[] = [];
  /** The start of a line whose end has not arrived. */
  #line = '';
  #textLeft = MAX_TEXT;
  /** Of the body, or of the current chunk. */
  #bytesLeft = 0;

  constructor(method: string) {
    this.#answersHead = method === 'HEAD';
  }

  push(bytes: Buffer): Progress {
    const progress: Progress = { head: undefined, body: [], end: undefined, fault: undefined };
    let text = '';
    let textStart = 0;
    let at = 0;
    while (at < bytes.length && this.#state !== 'over') {
      if (this.#state === 'length' || this.#state === 'chunk' || this.#state === 'close') {
        at = this.#takeBody(bytes, at, progress);
        continue;
      }
      if (at >= textStart + text.length) {
        text = bytes.toString('latin1', at, at + WINDOW);
        textStart = at;
      }
      const from = at - textStart;
      const lineFeed = text.indexOf('\n', from);
      const to = lineFeed === -1 ? text.length : lineFeed + 1;
      at = textStart + to;
      this.#textLeft -= to - from;
      if (this.#textLeft < 0)
        this.#fail(progress, 'the response has over 256 KiB of headers or chunk framing');
      else if (lineFeed === -1) this.#line += text.slice(from);
      else {
        const line = this.#line + text.slice(from, lineFeed);
        this.#line = '';
        this.#takeLine(withoutReturns(line), progress);
      }
    }
    if (progress.end && at < bytes.length) progress.end = { ...progress.end, rest: bytes.subarray(at) };
    return progress;
  }

  /** The upstream has closed the connection in good order. */
  close(): Progress {
    const progress: Progress = { head: undefined, body: [], end: undefined, fault: undefined };
    if (this.#state === 'over') return progress;
    if (this.#state === 'close') this.#end(progress);
    else if (this.#state === 'status' || this.#state === 'headers') this.#closeInHead(progress);
    else this.#fail(progress, 'the upstream hung up before the end of its body');
    return progress;
  }

  #takeBody(bytes: Buffer, at: number, progress: Progress): number {
    const size = Math.min(this.#bytesLeft, bytes.length - at);
    progress.body.push(size === bytes.length ? bytes : bytes.subarray(at, at + size));
    this.#bytesLeft -= size;
    this.#textLeft = MAX_TEXT;
    if (this.#bytesLeft === 0) {
      if (this.#state === 'chunk') this.#state = 'chunk-end';
      else this.#end(progress);
    }
    return at + size;
  }

  #takeLine(line: string, progress: Progress): void {
    if (this.#state === 'status') {
      this.#statusLine = parseStatusLine(line);
      if (this.#statusLine) this.#state = 'headers';
      else if (/[^\0\t\r \xef\xbb\xbf]/.test(line)) this.#fail(progress, NOT_HTTP);
    } else if (this.#state === 'chunk-size') this.#beginChunk(line, progress);
    else if (this.#state === 'chunk-end') {
      if (line === '') this.#state = 'chunk-size';
      else this.#fail(progress, 'a chunk of the response is longer than its size');
    } else if (line !== '') this.#lines.push(line);
    else if (this.#state === 'headers') this.#beginBody(progress);
    else this.#end(progress, parseFields(this.#lines).headers);
  }

  #beginBody(progress: Progress): void {
    const head = this.#takeHead();
    if (typeof head === 'string') this.#fail(progress, head);
    else if (head.status < 200 && head.status !== 101) this.#state = 'status';
    else {
      progress.head = head;
      this.#bytesLeft = head.length ?? Infinity;
      if (head.framing === 'no-body' || head.length === 0) this.#end(progress);
      else this.#state = head.framing === 'chunks' ? 'chunk-size' : head.framing;
    }
  }

  #takeHead(): ResponseHead | string {
    const lines = this.#lines;
    this.#lines = [];
    return this.#statusLine ? parseHead(this.#statusLine, lines, this.#answersHead) : NOT_HTTP;
  }

  #beginChunk(line: string, progress: Progress): void {
    this.#bytesLeft = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
    if (!Number.isSafeInteger(this.#bytesLeft))
      this.#fail(progress, "the response's chunk size is not a number");
    else this.#state = this.#bytesLeft === 0 ? 'trailers' : 'chunk';
  }

  /** Devices leave out the blank line when no body follows. That passes if the lines so far show that none is due. */
  #closeInHead(progress: Progress): void {
    const head = this.#line === '' ? this.#takeHead() : NOT_HTTP;
    if (typeof head === 'string' || !needsNoBody(head)) {
      this.#fail(progress, 'the upstream hung up before the end of its headers');
      return;
    }
    progress.head = head;
    this.#end(progress);
  }

  #end(progress: Progress, trailers: readonly string[] = []): void {
    this.#state = 'over';
    progress.end = { trailers, rest: NOTHING };
  }

  #fail(progress: Progress, fault: string): void {
    this.#state = 'over';
    progress.fault = fault;
  }
}

function needsNoBody({ status, framing, length, headers }: ResponseHead): boolean {
  if (framing === 'no-body') return status >= 200;
  const redirects = status > 300 && status < 400 && valuesOf(headers, 'location').length > 0;
  const challenges = status === 401 && valuesOf(headers, 'www-authenticate').length > 0;
  return length === 0 || (framing === 'close' && (redirects || challenges));
}

/** There are two where a CGI program on Windows prints `\r\n` in text mode. */
function withoutReturns(line: string): string {
  let end = line.length;
  while (end > 0 && line.charCodeAt(end - 1) === CR) end--;
  return line.slice(0, end);
}
