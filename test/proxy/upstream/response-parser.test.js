import t from 'tap';
import { FAILING, PASSING } from '#rig/odd-responses';
import { dice, parseAll, PROPERTIES } from '#rig/random-responses';
import { head } from '#rig/wire';

/** `FUZZ_SECONDS=600 node test/proxy/upstream/response-parser.test.js` goes on to further seeds for that long. */
const FUZZ_TIME = 1000 * Number(process.env.FUZZ_SECONDS ?? 0);
const SEEDS = 600;
const OK = 'HTTP/1.1 200 OK';
const CHUNKED = 'Transfer-Encoding: chunked';

t.setTimeout(FUZZ_TIME + 300_000);

for (const [sentence, check] of Object.entries(PROPERTIES)) {
  t.test(sentence, { timeout: FUZZ_TIME + 300_000 }, async (t) => {
    const end = Date.now() + FUZZ_TIME / Object.keys(PROPERTIES).length;
    const failures = [];
    let seed = 0;
    for (; (seed < SEEDS || Date.now() < end) && failures.length < 5; seed++) {
      try {
        await check(dice(seed));
      } catch ({ message }) {
        failures.push({ seed, message });
      }
    }
    t.strictSame(failures, [], `${seed} seeds`);
  });
}

t.test('odd responses are mended or refused, whole or byte by byte', async (t) => {
  for (const size of [Infinity, 1]) {
    for (const [what, text, { status, body, dropped }] of PASSING) {
      const result = parseAll({ text }, () => size);
      t.strictSame(
        [result.fault, result.head.status, result.body, result.head.dropped],
        [undefined, status, body, dropped],
        what,
      );
    }
    for (const [what, text, cause] of FAILING) t.match(parseAll({ text }, () => size).fault, cause, what);
  }
});

t.test('a connection may be used again only if it stays open and the framing is beyond doubt', async (t) => {
  for (const [lines, reusable, method] of [
    [[OK, 'Content-Length: 0'], true],
    [[OK, CHUNKED], true],
    [[OK, 'Expires : -1', 'Content-Length: 0'], true],
    [[OK, 'Content-Length: 9'], true, 'HEAD'],
    [[OK], true, 'HEAD'],
    [['HTTP/1.1 304 Same', 'Content-Length: 9'], true],
    [['HTTP/1.1 204 None', 'Content-Length: 0'], true],
    [['HTTP/1.0 200 OK', 'Content-Length: 0', 'Connection: Keep-Alive'], true],
    [['HTTP/1.0 200 OK', 'Content-Length: 0'], false],
    [['ICY 200 OK', 'Content-Length: 0'], false],
    [[OK], false],
    [[OK, 'Content-Length: 0', 'Connection: keep-alive', 'Connection: Close'], false],
    [[OK, 'Content-Length: 0', 'Content-Length: 0'], false],
    [[OK, 'Content-Length: 0, 0'], false],
    [[OK, 'Content-Length : 0'], false],
    [[OK, 'Content-Length:', ' 0'], false],
    [[OK, 'Content-Length: 0', 'A: b', ` ${CHUNKED}`], false],
    [[OK, 'Content-Length: 0', CHUNKED], false],
    [[OK, 'Content-Length: 0', 'Transfer-Encoding: identity'], false],
    [[OK, CHUNKED, CHUNKED], false],
    [['HTTP/1.0 200 OK', CHUNKED, 'Connection: keep-alive'], false],
    [['HTTP/1.1 204 None', 'Content-Length: 9'], false],
    [['HTTP/1.1 304 Same', 'Content-Length: -1'], false],
  ])
    t.equal(parseAll({ method, text: head(...lines) }).head.reusable, reusable, lines.join(' | '));
});

t.test('text without end is refused wherever it stands, but a body of many chunks is not', async (t) => {
  const long = 'a'.repeat(300_000);
  const chunks = head(OK, CHUNKED);
  for (const text of [
    long,
    '\r\n'.repeat(150_000),
    head(OK, `A: ${long}`),
    head('HTTP/1.1 100 Continue').repeat(12_000),
    `${chunks}1;${long}`,
    `${chunks}0\r\nA: ${long}`,
  ])
    t.match(parseAll({ text }).fault, '256 KiB');
  t.equal(parseAll({ text: `${chunks}${'1\r\na\r\n'.repeat(100_000)}0\r\n\r\n` }).body.length, 100_000);
});

t.test('the work grows with the input, not with its square', async (t) => {
  // Processor time, as the least of several runs, does not depend on how busy the machine is.
  const work = (text, size) => {
    const runs = [0, 1, 2].map(() => {
      const before = process.cpuUsage();
      parseAll({ text }, () => size);
      const { user, system } = process.cpuUsage(before);
      return user + system;
    });
    return Math.min(...runs);
  };
  const chunks = head(OK, CHUNKED);
  for (const [before, unit, after] of [
    ['', ' ', 'x\n'],
    ['HTTP/1.1 200 ', '\r ', 'x\n\n'],
    [`${OK}\nA: b`, ' ', '\x01\n\n'],
    [`${OK}\nA: b`, '\r', 'x\n\n'],
    [`${OK}\nA: b`, '\rcontent-', '\n\n'],
    [`${OK}\nA: b\n`, ' c\n', '\n'],
    [`${OK}\n`, 'a', '\n\n'],
    [`${OK}\n`, 'a:b\n', '\n'],
    [`${OK}\n`, 'Content-Length:0\n', '\n'],
    [`${OK}\n`, 'Connection:a\n', '\n'],
    [`${OK}\nContent-Length: `, '0', 'x\n\n'],
    [`${OK}\nTransfer-Encoding: `, ', ', 'x\n\n'],
    [chunks, '0', 'x\n'],
    [`${chunks}1`, ' ', 'x\n'],
    [chunks, '1\na\n', '0\n\n'],
  ]) {
    const textOf = (length) => before + unit.repeat(length / unit.length) + after;
    for (const size of [Infinity, 16]) {
      // 64 times the input: a square would be 4,096 times the work.
      const [short, long] = [work(textOf(4000), size), work(textOf(256_000), size)];
      t.ok(long < 640 * short + 20_000, `${JSON.stringify(unit)} in pieces of ${size}`, { short, long });
    }
  }
});
