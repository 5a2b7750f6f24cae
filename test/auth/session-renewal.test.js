import { join } from 'node:path';
import t from 'tap';
import { Sessions } from '#dist/auth/sessions';
import { send } from '#rig/client';
import { makeClock } from '#rig/clock';
import { ALICE, expectStatuses } from '#rig/expect';
import { writeFinished } from '#rig/folder';
import { cookiesOf, FILES, startSite } from '#rig/site';
import { makeTimer } from '#rig/timer';
import { until } from '#rig/until';

const MINUTE = 60_000;
const [OLD, NEW] = ['the old secret, which has a comma in it', 'a new secret that is long enough as well'];
const IDLE = { secret: OLD, idle: '10m', lifetime: '1h' };
const CHECK = { 'x-forwarded-method': 'GET', 'x-forwarded-host': 'a.test', 'x-forwarded-uri': '/' };
const keysOf = (session) => ({ realms: { staff: { ...FILES, session } }, forward_auth: { listen: 0 } });

async function start(t, session, { clock = makeClock(), ...options } = {}) {
  const site = await startSite(t, { config: keysOf(session), clock, ...options });
  function change(next) {
    writeFinished(join(site.folder, 'htgate.yaml'), site.textOf(keysOf(next)));
    return site.server.reload();
  }
  return { ...site, clock, change, first: cookiesOf(await site.send('/', ALICE)) };
}

/** Sends a request after each pause, with the latest cookie, and says what came of each. */
async function browse({ clock, first }, minutes, ask) {
  const outcomes = [];
  let cookie = first;
  for (const [turn, pause] of minutes.entries()) {
    clock.pass(pause * MINUTE);
    const response = await ask(cookie, turn);
    if (response.headers['set-cookie']) cookie = cookiesOf(response);
    outcomes.push(response.headers['set-cookie'] ? 'renewed' : response.status);
  }
  return { outcomes, cookie };
}

for (const [mode, ask] of Object.entries({
  proxy: (site) => (cookie) => site.send('/', cookie),
  'forward-auth': (site) => (cookie) =>
    send(site.urls.forwardAuth, '/check', { headers: { ...cookie.headers, ...CHECK } }),
})) {
  t.test(`${mode}: a session ends \`idle\` after its last request, and few responses renew it`, async (t) => {
    const site = await start(t, IDLE);
    const { outcomes } = await browse(site, [0.5, 9.75, 0.25, 0.25, 0.5, 0.5, 10, 0], ask(site));
    t.same(outcomes, [200, 'renewed', 200, 200, 'renewed', 200, 401, 401]);
  });
}

t.test('a session in use ends at `lifetime`', async (t) => {
  const site = await start(t, IDLE);
  const { outcomes } = await browse(site, [9, 9, 9, 9, 9, 9, 6], (cookie) => site.send('/', cookie));
  t.same(outcomes, [...Array(6).fill('renewed'), 401]);
});

t.test('a replica that has never seen the session goes by its renewed cookie', async (t) => {
  const site = await start(t, IDLE);
  const other = await start(t, IDLE, { clock: site.clock });
  const { outcomes } = await browse(site, [9, 9, 9, 9, 10], (cookie, turn) =>
    [site, other][turn % 2].send('/', cookie),
  );
  t.same(outcomes, [...Array(4).fill('renewed'), 401]);
});

t.test('a logout with one copy ends the others, and a late response brings none', async (t) => {
  const held = [];
  const app = ({ url }, response) => (url === '/slow' ? held.push(response) : response.end());
  const site = await start(t, IDLE, { app });
  const { cookie } = await browse(site, [5], (cookie) => site.send('/', cookie));
  site.clock.pass(2 * MINUTE);
  const late = site.send('/slow', cookie);
  const response = await until('the app has the request', () => held[0]);
  await site.post('/.htgate/logout', {}, site.first);
  response.end();
  t.notOk((await late).headers['set-cookie']);
  await expectStatuses(t, site, [
    ['/', cookie, 401],
    ['/', site.first, 401],
  ]);
});

t.test('a reload forgets no use of a session', async (t) => {
  const site = await start(t, IDLE);
  site.clock.pass(9 * MINUTE);
  await site.send('/', site.first);
  t.ok(await site.change({ ...IDLE, lifetime: '2h' }));
  site.clock.pass(9 * MINUTE);
  await expectStatuses(t, site, [['/', site.first, 200]]);
});

t.test('an open stream keeps its session from being idle, and is cut at `lifetime`', async (t) => {
  const timer = makeTimer();
  const app = ({ url }, response) => (url === '/events' ? response.write('.') : response.end());
  const site = await start(t, IDLE, { app, timer });
  await timer.advance(Math.ceil(performance.now()));
  const stream = await site.open('/events', site.first);
  const cut = new Promise((resolve) => stream.on('error', resolve).resume());
  site.clock.pass(59 * MINUTE);
  await timer.advance(60_000);
  await expectStatuses(t, site, [['/', site.first, 200]]);
  t.notOk(stream.destroyed);
  site.clock.pass(MINUTE);
  await timer.advance(1000);
  t.match(await cut, { code: 'ECONNRESET' });
});

t.test('one request takes a session from a former secret to the first', async (t) => {
  const site = await start(t, { secret: OLD });
  await site.change({ secret: [NEW, OLD] });
  const { outcomes, cookie } = await browse(site, [1, 1], (cookie) => site.send('/', cookie));
  t.same(outcomes, ['renewed', 200]);
  await site.change({ secret: [NEW] });
  await expectStatuses(t, site, [
    ['/', cookie, 200],
    ['/', site.first, 401],
  ]);
});

t.test('a ticket of a former secret is accepted, and new ones are signed with the first', async (t) => {
  const ticketsOf = (secret, ...formerSecrets) =>
    new Sessions('staff', { secret, formerSecrets }, { prefix: '', clock: Date.now }).tickets;
  const fits = (maker, reader) =>
    reader.read('code', maker.issue('code', 'alice', 'hash', MINUTE))?.fits('hash');
  t.equal(fits(ticketsOf(OLD), ticketsOf(NEW, OLD)), true);
  t.equal(fits(ticketsOf(NEW, OLD), ticketsOf(NEW)), true);
  t.equal(fits(ticketsOf(OLD), ticketsOf(NEW)), undefined);
});

t.test('a list of secrets that is empty, or has a short one, is refused', async (t) => {
  await t.rejects(start(t, { secret: [NEW, 'short'] }), { message: /under 32 characters/ });
  await t.rejects(start(t, { secret: [] }), { message: /empty/ });
});
