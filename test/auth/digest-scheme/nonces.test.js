import fc from 'fast-check';
import t from 'tap';
import { NONCE_LIFETIME, Nonces } from '#dist/auth/digest-scheme/nonces';
import { makeClock } from '#rig/clock';

t.test('counts may come in any order, each once', async (t) => {
  const nonces = new Nonces(() => 1e12);
  const nonce = nonces.issue('a');
  const spend = (...counts) => counts.map((count) => nonces.spend(nonce, count, 'a').split('-')[0]).join(' ');
  t.equal(spend(3, 1, 1000, 2, 3, 1), 'fresh fresh fresh fresh replayed replayed');
  t.equal(spend(1028, 5, 4, 1000), 'fresh fresh stale replayed');
  t.equal(spend(0xffffffff, 0xffffffff, 1029), 'fresh replayed stale');
});

t.test('a nonce is good only unchanged, for its host, from its issuer, and for a time', async (t) => {
  let now = 1e12;
  const nonces = new Nonces(() => now);
  const nonce = nonces.issue('a');
  const changed = [...nonce].map(
    (old, at) => nonce.slice(0, at) + (old === '2' ? 3 : 2) + nonce.slice(at + 1),
  );
  t.same(
    changed.filter((other) => nonces.peek(other, 1, 'a') === 'fresh'),
    [],
  );
  t.equal(nonces.peek(nonce, 1, 'b'), 'stale-nonce');
  t.equal(new Nonces(() => now).peek(nonce, 1, 'a'), 'stale-nonce');
  now += NONCE_LIFETIME - 1;
  t.equal(nonces.peek(nonce, 1, 'a'), 'fresh');
  now++;
  t.equal(nonces.peek(nonce, 1, 'a'), 'stale-nonce');
});

t.test('challenges take no room from the nonces in use', async (t) => {
  const nonces = new Nonces(() => 1e12, 1);
  const nonce = nonces.issue('a');
  nonces.spend(nonce, 1, 'a');
  for (let left = 10; left > 0; left--) nonces.peek(nonces.issue('a'), 1, 'a');
  t.equal(nonces.spend(nonce, 2, 'a'), 'fresh');
});

t.test('however little room there is, no count passes twice, and a new nonce works', async (t) => {
  const count = fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1023, max: 1028 }));
  const uses = fc.array(fc.tuple(fc.nat(5), count), { minLength: 30, maxLength: 60 });
  const holds = (steps) => {
    const nonces = new Nonces(() => 1e12, 3);
    const issued = Array.from({ length: 6 }, () => nonces.issue('a'));
    const passed = steps
      .filter(([which, nc]) => nonces.spend(issued[which], nc, 'a') === 'fresh')
      .map(String);
    return new Set(passed).size === passed.length && nonces.spend(nonces.issue('a'), 1, 'a') === 'fresh';
  };
  t.doesNotThrow(() => fc.assert(fc.property(uses, holds), { seed: 7616, numRuns: 100 }));
});

t.test('a nonce ages by the time that passes, whatever the date does', async (t) => {
  const clock = makeClock();
  const nonces = new Nonces(clock);
  const nonce = nonces.issue('a');
  clock.jump(86_400_000);
  t.equal(nonces.peek(nonce, 1, 'a'), 'fresh');
  clock.pass(NONCE_LIFETIME);
  clock.jump(-86_400_000 - NONCE_LIFETIME);
  t.equal(nonces.peek(nonce, 1, 'a'), 'stale-nonce');
});
