import t from 'tap';
import { PasswordCache } from '#dist/auth/password-cache';
import { makeHash } from '#dist/hashes/make';
import { matchingEncoding } from '#dist/hashes/verify';
import { until } from '#rig/until';

const CLAIM = { client: 'a', failures: 0 };
const bcrypt = (password) => makeHash(Buffer.from(password), { format: 'bcrypt', cost: 4 });
const HASH = await bcrypt('secret');
const found = (hash = HASH) => ({ kind: 'found', account: { name: 'alice', hash, groups: [] } });

function setUp() {
  const state = { now: 0, hashed: [] };
  const verify = async (hash, password) => {
    state.hashed.push(hash);
    return { kind: 'hashed', value: await matchingEncoding(hash, password) };
  };
  const verifier = new PasswordCache({ verify }, () => state.now);
  const check = async (password, entry = found(), { realm = 'staff', name = 'alice' } = {}) =>
    (await verifier.verify(realm, { name, password }, entry, CLAIM)).kind;
  return { state, check };
}

t.test('equal checks share one computation, at once or later', async (t) => {
  const { state, check } = setUp();
  t.same(await Promise.all([check('secret'), check('secret')]), ['right', 'right']);
  t.equal(await check('secret'), 'right');
  t.equal(state.hashed.length, 1);
});

t.test(
  'a remembered password serves no other password or stored hash, however the parts are split',
  async (t) => {
    const { check } = setUp();
    await check('secret');
    t.equal(await check('secreT'), 'wrong');
    t.equal(await check('secret', found(await bcrypt('new'))), 'wrong');
    t.equal(await check('ecret', found(), { name: 'alices' }), 'wrong');
  },
);

t.test('a password in use stays remembered, and an idle one is forgotten', async (t) => {
  const { state, check } = setUp();
  for (let minutes = 0; minutes < 60; minutes += 9) {
    state.now = minutes * 60_000;
    await check('secret');
  }
  t.equal(state.hashed.length, 1);
  state.now += 11 * 60_000;
  await check('secret');
  t.equal(state.hashed.length, 2);
});

t.test('an unknown user is hashed like a known one, and fails even with the decoy’s password', async (t) => {
  const { state, check } = setUp();
  t.equal(await check('secret', { kind: 'unknown', decoy: HASH }), 'wrong');
  t.same(state.hashed, [HASH]);
  t.equal(await check('secret'), 'right');
});

t.test('eight programs run at once, and a newcomer is next despite a flood', async (t) => {
  const verifier = new PasswordCache({}, () => 0);
  const started = [];
  const check = (password) => new Promise((resolve) => started.push({ password: String(password), resolve }));
  const entry = { kind: 'found', account: { name: 'alice', hash: '', groups: [], check } };
  const ask = (password, client) =>
    verifier.verify('staff', { name: 'alice', password }, entry, { client, failures: 0 });
  const flood = Array.from({ length: 600 }, (_, number) => ask(`guess${number}`, 'flood'));
  const login = ask('right', 'newcomer');
  t.same(await flood.at(-1), { kind: 'busy' });
  t.equal(started.length, 8);
  for (const { resolve } of started.slice(0, 2)) resolve(false);
  (await until('its turn', () => started.find(({ password }) => password === 'right'))).resolve(true);
  t.equal((await login).kind, 'right');
});
