import { isUtf8 } from 'node:buffer';

/** The server sent something that is not LDAP, or that answers nothing it was asked. */
export class BadResponse extends Error {}

export interface Entry {
  readonly dn: string;
  /** By name in lower case. */
  readonly attributes: ReadonlyMap<string, readonly Buffer[]>;
}

export type Operation = 'bind' | 'search' | 'extended';

/** One message from the server. `id` is that of the request, and `size` is in bytes. */
export type Response = { readonly id: number; readonly operation: Operation; readonly size: number } & (
  | { readonly kind: 'result'; readonly code: number }
  | { readonly kind: 'entry'; readonly entry: Entry }
  | { readonly kind: 'reference'; readonly urls: readonly string[] }
);

/** For one message, and for all messages of one search. A user with 20,000 groups fits. */
export const MAX_RESPONSE_BYTES = 4 * 1024 * 1024;

/** The tags of RFC 4511, appendix B. */
const TAG = {
  boolean: 0x01,
  integer: 0x02,
  string: 0x04,
  enumerated: 0x0a,
  sequence: 0x30,
  set: 0x31,
  bindResponse: 0x61,
  searchEntry: 0x64,
  searchDone: 0x65,
  searchReference: 0x73,
  extendedResponse: 0x78,
  saslCredentials: 0x87,
  responseName: 0x8a,
  responseValue: 0x8b,
  controls: 0xa0,
  referral: 0xa3,
} as const;

/** The messages that end a request, with the fields that may follow the result. */
const RESULTS = new Map<number | undefined, readonly [Operation, ...number[]]>([
  [TAG.bindResponse, ['bind', TAG.saslCredentials]],
  [TAG.searchDone, ['search']],
  [TAG.extendedResponse, ['extended', TAG.responseName, TAG.responseValue]],
]);

/**
 * Cuts a connection's bytes into responses. The parser of ldapts is not used: it reads a missing result as success,
 * and loops for ever on a wrong length.
 */
export class ResponseReader {
  #chunks: Buffer[] = [];
  #length = 0;
  #needed = 0;

  /** Whether the start of a message waits for its rest. */
  get isMidMessage(): boolean {
    return this.#length > 0;
  }

  /** The responses that this chunk completes. Throws a `BadResponse`, after which the reader is of no use. */
  read(chunk: Buffer): Response[] {
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    if (this.#length < this.#needed) return [];
    let bytes = Buffer.concat(this.#chunks);
    const responses: Response[] = [];
    for (;;) {
      this.#needed = boundsOf(bytes)?.end ?? bytes.length + 1;
      check((bytes[0] ?? TAG.sequence) === TAG.sequence && this.#needed <= MAX_RESPONSE_BYTES);
      if (bytes.length < this.#needed) break;
      responses.push(readMessage(bytes.subarray(0, this.#needed)));
      bytes = bytes.subarray(this.#needed);
    }
    this.#chunks = [bytes];
    this.#length = bytes.length;
    return responses;
  }
}

function readMessage(bytes: Buffer): Response {
  return new Fields(bytes).within(TAG.sequence, (message) => {
    const head = { id: message.number(TAG.integer), operation: 'search', size: bytes.length } as const;
    const tag = message.nextTag;
    const response = message.within(tag ?? 0, (fields): Response => {
      if (tag === TAG.searchEntry) return { ...head, kind: 'entry', entry: readEntry(fields) };
      if (tag === TAG.searchReference) return { ...head, kind: 'reference', urls: readUrls(fields) };
      const [operation, ...extras] = RESULTS.get(tag) ?? [];
      check(operation !== undefined);
      return { ...head, operation, kind: 'result', code: readResult(fields, extras) };
    });
    // 389-ds adds controls unasked, to say that a password runs out.
    if (message.nextTag === TAG.controls)
      message.list(TAG.controls, (controls) => controls.within(TAG.sequence, skipControl));
    return response;
  });
}

function readResult(fields: Fields, extras: readonly number[]): number {
  const code = fields.number(TAG.enumerated);
  fields.take(TAG.string); // matchedDN
  fields.take(TAG.string); // diagnosticMessage
  if (code !== 0 && fields.nextTag === TAG.referral) fields.within(TAG.referral, readUrls);
  fields.skipOptional(...extras);
  return code;
}

function readEntry(fields: Fields): Entry {
  const dn = fields.text();
  // A bind with an empty DN is anonymous, and some servers take any password for it.
  check(dn.includes('='));
  const attributes = new Map<string, Buffer[]>();
  fields.list(TAG.sequence, (list) =>
    list.within(TAG.sequence, (attribute) => {
      const name = attribute.text().toLowerCase();
      check(/^\w[\x21-\x7e]*$/.test(name));
      const values = attributes.get(name) ?? [];
      attribute.list(TAG.set, (set) => values.push(set.take(TAG.string)));
      attributes.set(name, values);
    }),
  );
  return { dn, attributes };
}

function readUrls(fields: Fields): string[] {
  const urls = [fields.text()];
  while (fields.nextTag !== undefined) urls.push(fields.text());
  return urls;
}

function skipControl(control: Fields): void {
  control.take(TAG.string);
  control.skipOptional(TAG.boolean, TAG.string);
}

/** Reads BER values in order. Each must have the expected tag, and lie wholly inside the value that holds it. */
class Fields {
  constructor(private rest: Buffer) {}

  get nextTag(): number | undefined {
    return this.rest[0];
  }

  take(tag: number): Buffer {
    const { rest } = this;
    const bounds = boundsOf(rest);
    check(rest[0] === tag && bounds !== undefined && bounds.end <= rest.length);
    this.rest = rest.subarray(bounds.end);
    return rest.subarray(bounds.start, bounds.end);
  }

  skipOptional(...tags: number[]): void {
    for (const tag of tags) if (this.nextTag === tag) this.take(tag);
  }

  number(tag: number): number {
    const bytes = this.take(tag);
    check(bytes.length >= 1 && bytes.length <= 4 && bytes.readInt8() >= 0);
    return bytes.readUIntBE(0, bytes.length);
  }

  text(): string {
    const bytes = this.take(TAG.string);
    check(isUtf8(bytes));
    return bytes.toString();
  }

  /** Goes into a constructed value, of which `read` must leave nothing over. */
  within<Value>(tag: number, read: (fields: Fields) => Value): Value {
    const fields = new Fields(this.take(tag));
    const value = read(fields);
    check(fields.nextTag === undefined);
    return value;
  }

  list(tag: number, readItem: (fields: Fields) => unknown): void {
    this.within(tag, (fields) => {
      while (fields.nextTag !== undefined) readItem(fields);
    });
  }
}

/** Where the content of the first BER value starts and ends. Undefined if its length has not all arrived. */
function boundsOf(bytes: Buffer): { start: number; end: number } | undefined {
  const first = bytes[1];
  if (first === undefined) return undefined;
  if (first < 0x80) return { start: 2, end: 2 + first };
  const digits = first - 0x80;
  check(digits >= 1 && digits <= 6);
  const start = 2 + digits;
  return bytes.length < start ? undefined : { start, end: start + bytes.readUIntBE(2, digits) };
}

function check(condition: boolean): asserts condition {
  if (!condition) throw new BadResponse();
}
