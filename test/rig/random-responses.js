import assert from 'node:assert/strict';
import { request, validateHeaderName, validateHeaderValue } from 'node:http';
import { Duplex } from 'node:stream';
import { ResponseParser } from '#dist/proxy/upstream/response-parser';
import { FAILING, PASSING } from './odd-responses.js';

/** Gives a function from `count` to a whole number below it. The same seed gives the same numbers. */
export function dice(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (count) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * count);
  };
}

const pick = (roll, items) => items[roll(items.length)];
const textOf = (roll, length, alphabet) => Array.from({ length }, () => pick(roll, alphabet)).join('');
const BODY_PARTS = ['a', '\r\n', '\n', '0\r\n\r\n', '\0', '\xff', 'HTTP/1.1 200 OK\r\n', '5', 'x'.repeat(90)];
const SPLINTERS = [
  ...[
    '\r',
    '\n',
    '\r\n',
    '\0',
    ' ',
    '\t',
    ':',
    ';',
    ',',
    '0',
    'f',
    '-',
    '+',
    'x',
    '\x7f',
    '\xa0',
    '9'.repeat(17),
  ],
  ...[
    'Content-Length: 3\r\n',
    'Transfer-Encoding: chunked\r\n',
    'HTTP/1.1 100 Continue\r\n\r\n',
    'a'.repeat(1020),
  ],
];

function fieldLines(roll, count) {
  return Array.from({ length: count }, () => {
    const value = textOf(roll, roll(20) === 0 ? 1500 : roll(12), 'ab :,;"\t\xe9\xa0');
    return `X-${textOf(roll, 1 + roll(16), "aB0-_.!'|~")}:${pick(roll, ['', ' ', ' \t'])}${value}\r\n`;
  }).join('');
}

/** A response that RFC 9112 allows: its `text`, the `method` that it answers, and where its head ends. */
export function validResponse(roll) {
  const method = roll(8) === 0 ? 'HEAD' : 'GET';
  const status = pick(roll, [200, 200, 200, 206, 204, 304, 404, 599]);
  const framing = pick(roll, ['length', 'chunks', 'close']);
  const pieces = Array.from({ length: roll(5) }, () => textOf(roll, 1 + roll(30), BODY_PARTS));
  const framingLine = {
    length: `${pick(roll, ['Content-Length', 'content-length'])}: ${pieces.join('').length}\r\n`,
    chunks: 'Transfer-Encoding: chunked\r\n',
    close: '',
  }[status === 204 ? 'close' : framing];
  const head = [
    roll(6) === 0 ? `HTTP/1.1 ${pick(roll, [100, 102, 103])} Wait\r\n${fieldLines(roll, roll(2))}\r\n` : '',
    `HTTP/1.${framing === 'chunks' ? 1 : roll(2)} ${status} ${pick(roll, ['OK', '', 'Not  Found'])}\r\n`,
    fieldLines(roll, roll(4)) + framingLine + fieldLines(roll, roll(4)),
    '\r\n',
  ].join('');
  const chunk = (piece) =>
    `${piece.length.toString(16)}${pick(roll, ['', '', ';a=b', ';a="b"'])}\r\n${piece}\r\n`;
  const body =
    framing === 'chunks'
      ? `${pieces.map(chunk).join('')}0\r\n${fieldLines(roll, roll(3))}\r\n`
      : pieces.join('');
  const hasBody = method !== 'HEAD' && status !== 204 && status !== 304;
  return { method, text: head + (hasBody ? body : ''), headLength: head.length };
}

/** A valid or odd response with a few bytes changed, added, removed or repeated. */
export function mutatedResponse(roll) {
  let { method, text } = roll(2)
    ? validResponse(roll)
    : { method: 'GET', text: pick(roll, [...PASSING, ...FAILING])[1] };
  for (let left = 1 + roll(4); left > 0; left--) {
    const at = roll(text.length + 1);
    const added = pick(roll, [
      '',
      pick(roll, SPLINTERS),
      String.fromCharCode(roll(256)),
      text.substr(at, roll(40)),
    ]);
    text = text.slice(0, at) + added + text.slice(at + pick(roll, [0, 0, 1, roll(20)]));
  }
  return { method, text };
}

/**
 * All that the parser makes of `text` followed by a close, fed in pieces of `nextSize()` bytes. Each piece is wiped
 * after use, as a socket's buffer would be. `rest` is undefined if only the close ended the response.
 */
export function parseAll({ method = 'GET', text }, nextSize = () => Infinity) {
  const parser = new ResponseParser(method);
  const result = { head: undefined, body: '', trailers: undefined, rest: undefined, fault: undefined };
  const note = ({ head, body, end, fault }) => {
    assert(!(head && result.head) && !(end && fault));
    result.head ??= head;
    for (const piece of body) result.body += piece.toString('latin1');
    result.trailers = end?.trailers;
    result.fault = fault;
    return end ?? fault;
  };
  for (let at = 0; at < text.length;) {
    const bytes = Buffer.from(text.slice(at, (at += nextSize())), 'latin1');
    const progress = parser.push(bytes);
    if (progress.end) result.rest = progress.end.rest.toString('latin1') + text.slice(at);
    if (note(progress)) return result;
    bytes.fill('!');
  }
  assert(note(parser.close()), 'a close ends the response one way or the other');
  return result;
}

/** What Node's own strict client makes of the same bytes. Undefined if it refuses them. */
export function parseWithNode({ method, text }) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const outgoing = request({ method, createConnection: () => socket }, (response) => {
      let body = '';
      response.setEncoding('latin1').on('data', (piece) => (body += piece));
      response.on('error', () => resolve(undefined));
      response.on('end', () => {
        const {
          statusCode: status,
          statusMessage: reason,
          rawHeaders: headers,
          rawTrailers: trailers,
        } = response;
        resolve({ status, reason, headers, body, trailers });
      });
    });
    outgoing.on('error', () => resolve(undefined)).on('upgrade', () => resolve(undefined));
    outgoing.end(() => {
      socket.push(Buffer.from(text, 'latin1'));
      socket.push(null);
    });
  });
}

/** Each takes a die, and throws if the parser breaks its sentence on the input that it makes. */
export const PROPERTIES = {
  'any split of the bytes gives the same result'(roll) {
    const response = roll(2) ? validResponse(roll) : mutatedResponse(roll);
    const whole = parseAll(response);
    for (const largest of [1, 7, 2000])
      assert.deepEqual(
        parseAll(response, () => 1 + roll(largest)),
        whole,
      );
  },

  async "a valid response is read as Node's parser reads it"(roll) {
    const response = validResponse(roll);
    const { head, body, trailers } = parseAll(response);
    const { status, reason, headers } = head;
    assert.deepEqual({ status, reason, headers, body, trailers }, await parseWithNode(response));
  },

  'a valid response that is cut short is never whole, unless a close is what ends it'(roll) {
    const response = validResponse(roll);
    const { head, body } = parseAll(response);
    if (body === '') return;
    const end = head.framing === 'close' ? response.headLength : response.text.length;
    for (const length of [roll(end), end - 1 - roll(6), response.text.lastIndexOf('\n', roll(end - 1)) + 1])
      assert(parseAll({ ...response, text: response.text.slice(0, length) }).fault);
  },

  'a mutated response fails, or has headers that Node can send and the body that they promise'(roll) {
    const response = mutatedResponse(roll);
    const { head, body, trailers, rest, fault } = parseAll(response);
    const fields = [...(head?.headers ?? []), ...(trailers ?? [])];
    fields.forEach((text, index) =>
      index % 2 ? validateHeaderValue('value', text) : validateHeaderName(text),
    );
    if (fault) return;
    validateHeaderValue('reason', head.reason);
    const lengths = head.headers.filter((_, index) =>
      /^content-length$/i.test(index % 2 && head.headers[index - 1]),
    );
    assert.deepEqual(lengths, head.length === undefined ? [] : [String(head.length)]);
    if (head.framing === 'length') assert.equal(body.length, head.length);
    if (head.framing === 'no-body') assert.equal(body, '');
    if (head.framing === 'close') assert(response.text.endsWith(body) && !head.reusable);
    if (body === '' || head.framing === 'close') return;
    const used = response.text.length - rest.length;
    assert(parseAll({ ...response, text: response.text.slice(0, used - 1 - roll(body.length)) }).fault);
  },

  async "a mutated response that leaves its connection open has the body that Node's parser finds, if that finds one"(
    roll,
  ) {
    const response = mutatedResponse(roll);
    const { head, body, rest } = parseAll(response);
    if (rest !== '' || !head.reusable || head.status === 101) return;
    const theirs = await parseWithNode(response);
    if (theirs) assert.deepEqual([head.status, body], [theirs.status, theirs.body]);
  },
};
