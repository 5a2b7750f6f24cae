import { generateKeyPairSync } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { StateDir } from '#dist/files/state-dir';
import { AcmeSource } from '#dist/server/tls/acme';
import { problem, startAuthority } from '#rig/authority';
import { makeClock } from '#rig/clock';
import { makeFolder } from '#rig/folder';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

t.jobs = 4;

/** `after(time)` lets time pass, and the source do what is due. */
async function openSource(t, { settings }, folder = makeFolder(t)) {
  const clock = makeClock();
  const [lines, errors] = [[], []];
  const log = { info: (line) => lines.push(line), error: (line) => (lines.push(line), errors.push(line)) };
  const source = await AcmeSource.open(settings, { state: new StateDir(folder), log, clock });
  const after = (time) => (clock.pass(time), source.maintain(AbortSignal.timeout(150_000)));
  return { source, folder, lines, errors, clock, after };
}

/** One order, with an authority that has these habits. */
async function order(t, habits, settings) {
  const authority = await startAuthority(t, habits);
  const opened = await openSource(t, { settings: { ...authority.settings, ...settings } });
  await opened.after(0);
  return { ...opened, authority, outcome: { issued: !opened.source.waiting, errors: opened.errors } };
}

const ISSUED = { issued: true, errors: [] };
const busy = (status, retryAfter) => [
  status,
  problem('rateLimited', 'too many'),
  { 'retry-after': retryAfter },
];

t.test("the next order waits for the authority's Retry-After, within bounds", async (t) => {
  for (const [retryAfter, early, late] of [
    ['86400', DAY - 1, DAY],
    [new Date(Date.now() + 2 * HOUR).toUTCString(), 2 * HOUR - 10 * MINUTE, 2 * HOUR],
    ['1', 4999, 5000],
    ['nonsense', 4999, 5000],
    ['999999999', 7 * DAY - 1, 7 * DAY],
  ]) {
    const authority = await startAuthority(t, {
      intercept: (path) => path === '/new-order' && busy(429, retryAfter),
    });
    const { after, lines } = await openSource(t, authority);
    await after(0);
    t.match(lines.at(-1), 'too many');
    await after(early);
    t.equal(authority.orders(), 1, retryAfter);
    await after(late - early);
    t.equal(authority.orders(), 2, retryAfter);
  }
});

t.test('a certificate that cannot be stored is served, and stored later without a new order', async (t) => {
  const authority = await startAuthority(t);
  const { source, folder, lines, after } = await openSource(t, authority);
  const file = join(folder, 'acme-certificate.json');
  mkdirSync(file);
  await after(0);
  const [served] = source.certificates;
  t.equal(served.x509.issuer, 'CN=authority');
  await after(MINUTE);
  t.equal(lines.filter((line) => line.includes('a restart would lose it')).length, 2);

  rmdirSync(file);
  await after(MINUTE - 1);
  t.notOk(existsSync(file));
  await after(1);
  t.strictSame(readdirSync(folder).sort(), ['acme-account.json', 'acme-certificate.json']);
  for (const name of readdirSync(folder)) t.equal(statSync(join(folder, name)).mode & 0o777, 0o600);
  t.equal(JSON.parse(readFileSync(file)).data.key, served.pair.key);
  t.notMatch(lines.join(), 'PRIVATE KEY');

  const restarted = await openSource(t, authority, folder);
  await restarted.after(59 * DAY);
  t.equal(authority.orders(), 1);
});

t.test('a clock that is far ahead does not cause a stream of orders', async (t) => {
  const authority = await startAuthority(t);
  const { after } = await openSource(t, authority);
  await after(365 * DAY);
  for (let second = 0; second < 30; second++) await after(1000);
  t.equal(authority.orders(), 3, 'at once, after 5 s and after 30 s');
});

t.test(
  'after the clock was a year ahead, a certificate is renewed when it is due, and no sooner',
  async (t) => {
    for (const isUp of [true, false]) {
      let up = true;
      const { authority, clock, after } = await order(t, { intercept: () => !up && [500, 'down'] });
      up = isUp;
      clock.jump(365 * DAY);
      await after(1000);
      clock.jump(-365 * DAY);
      up = true;
      const before = authority.orders();
      await after(59 * DAY);
      t.equal(authority.orders(), before);
      await after(2 * DAY);
      t.equal(authority.orders(), before + 1, `the authority was ${isUp ? 'up' : 'down'} during the jump`);
    }
  },
);

t.test('a jump of the clock neither shortens nor lengthens the wait after a failure', async (t) => {
  const { authority, clock, after } = await order(t, {
    intercept: (path) => path === '/new-order' && busy(429, '3600'),
  });
  clock.jump(DAY);
  await after(HOUR - 1);
  t.equal(authority.orders(), 1);
  clock.jump(-2 * DAY);
  await after(1);
  t.equal(authority.orders(), 2);
});

t.test("30 hosts get their certificate within Let's Encrypt's burst of ten nonces", async (t) => {
  const hosts = Array.from({ length: 30 }, (_, index) => `host${index}.test`);
  let nonces = 0;
  const { outcome } = await order(t, {
    hosts,
    intercept: (path) => path === '/nonce' && ++nonces > 10 && busy(503, '3600'),
  });
  t.strictSame(outcome, ISSUED);
});

t.test('an order goes on after a busy authority or a stale nonce, at any step', async (t) => {
  const steps = [
    'directory',
    'nonce',
    'new-account',
    'authorization',
    'challenge',
    'order',
    'finalize',
    'certificate',
  ];
  for (const [refusal, at] of [
    [busy(503, '0'), [...steps, 'new-order']],
    [busy(429, '0'), steps],
    [[400, problem('badNonce', 'stale')], steps.slice(2)],
  ]) {
    const left = new Set(at);
    const { outcome } = await order(t, { intercept: (path) => left.delete(path.split('/')[1]) && refusal });
    t.strictSame({ ...outcome, left: [...left] }, { ...ISSUED, left: [] }, `${refusal[0]}`);
  }
});

t.test('an authority that misbehaves costs a bounded number of requests, and one log line', async (t) => {
  const unplaced = { status: 'ready', authorizations: [], finalize: 'https://127.0.0.1/' };
  for (const [response, requests, cause] of [
    [[400, problem('badNonce', 'stale')], 10, 'answered 400 (stale)'],
    [busy(503, '0'), 10, 'answered 503 (too many)'],
    [busy(503, '61'), 1, 'tries again in 61 s'],
    [[201, 'x'.repeat(2 ** 20 + 1)], 1, 'the answer is too long'],
    [[201, '<html>\nforged line'], 1, 'the answer is not ACME'],
    [[201, unplaced], 1, 'gave the order no URL'],
  ]) {
    const { outcome, authority } = await order(t, { intercept: (path) => path === '/new-order' && response });
    t.match(outcome, { issued: false, errors: { length: 1, 0: cause } });
    t.notMatch(outcome.errors[0], /\n|PRIVATE KEY/);
    t.equal(authority.orders(), requests, cause);
  }
});

t.test('a request is repeated no sooner than Retry-After says, by the date of the authority', async (t) => {
  const byDate = { date: 'Mon, 01 Jan 2001 00:00:00 GMT', 'retry-after': 'Mon, 01 Jan 2001 00:00:01 GMT' };
  for (const refusal of [busy(503, '1'), [503, '', byDate]]) {
    let opensAt;
    const intercept = (path) =>
      path === '/finalize' && performance.now() < (opensAt ??= performance.now() + 900) && refusal;
    const { outcome, authority } = await order(t, { intercept });
    t.strictSame(outcome, ISSUED);
    t.equal(authority.paths.filter((path) => path === '/finalize').length, 2);
  }
});

t.test(
  'the log gives the cause of a failed order, and blames port 80 only if a check did not arrive',
  async (t) => {
    const at = (step, answer) => ({ intercept: (path) => path.startsWith(step) && answer });
    const failing = (status, type) => ({
      hosts: ['a.test', 'b.test'],
      check: (host) =>
        host === 'b.test' ? { status, error: problem(type, 'the reason') } : { status: 'valid' },
    });
    const subproblems = [problem('rejectedIdentifier', 'not a.test')];
    for (const [habits, cause, settings] of [
      [at('/authorization', busy(503, '0')), /answered 503 \(too many\)\. htgate serves .* in 5 s/],
      [at('/authorization', busy(503, '3600')), /answered 503 \(too many\)\. htgate serves .* in 3600 s/],
      [
        at('/new-order', [400, { ...problem('compound', 'refused'), subproblems }]),
        /\(refused; not a.test\)\. htgate/,
      ],
      [at('/finalize', [502, '<h1>Bad\ngateway']), /answered 502 \(<h1>Bad gateway\)\. htgate/],
      [at('/directory', [200, '<html>']), /not ACME \(<html>\)\. Check `directory`\. htgate/],
      [{}, /SELF_SIGNED_CERT\)\. Set `ca` to the authority's root certificate\. htgate/, { ca: undefined }],
      [failing('invalid', 'caa'), /\(b.test: the reason\)\. htgate/],
      [failing('invalid', 'connection'), /\(b.test: the reason\)\. See that port 80/],
    ])
      t.match((await order(t, habits, settings)).errors, [cause]);
  },
);

t.test(
  'a challenge that stays pending with an error, as at step-ca, fails the order with that error',
  async (t) => {
    const error = problem('connection', 'could not connect');
    const { errors } = await order(t, { check: () => ({ status: 'pending', error }) });
    t.match(errors, [/a.test: could not connect\)\. See that port 80/]);
  },
);

t.test('an authority that tries a challenge again by itself is waited for', async (t) => {
  let reads = 0;
  const check = () =>
    ++reads < 3 ? { status: 'processing', error: problem('connection', 'not yet') } : { status: 'valid' };
  t.strictSame((await order(t, { check })).outcome, ISSUED);
});

t.test('an email that is added later reaches the account', async (t) => {
  const { authority, folder } = await order(t);
  const { after } = await openSource(
    t,
    { settings: { ...authority.settings, email: 'admin@a.test' } },
    folder,
  );
  await after(61 * DAY);
  t.strictSame(authority.account.contact, ['mailto:admin@a.test']);
});

t.test('an account key that was brought from another client works', async (t) => {
  for (const kind of [
    ['rsa', { modulusLength: 2048 }],
    ['ec', { namedCurve: 'P-384' }],
  ]) {
    const data = generateKeyPairSync(...kind).privateKey.export({ type: 'pkcs8', format: 'pem' });
    const folder = makeFolder(t, { 'acme-account.json': JSON.stringify({ format: 1, data }) });
    const check = (host, token, answer) => ({
      status: source.answerChallenge(host, token) === answer ? 'valid' : 'invalid',
    });
    const authority = await startAuthority(t, { check });
    const { source, after, errors } = await openSource(t, authority, folder);
    await after(0);
    t.strictSame({ issued: !source.waiting, errors }, ISSUED, kind[0]);
  }
});
