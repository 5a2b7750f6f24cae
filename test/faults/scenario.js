import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import fc from 'fast-check';
import { openGroupFile, openUserFile } from 'htgate';
import { send } from '#rig/client';
import { until } from '#rig/until';
import { followEndings } from './endings.js';
import { admits, edited, FIRST, GROUPS, KEPT_OUT, NAMES, PATHS, PROFILE_VERBS } from './model.js';
import { startSite } from './site.js';

/** A writer that pauses for a second looks finished. On a machine so busy that ours nearly did, nothing is promised. */
const FAIR_PAUSE = 800;

const anEdit = fc.record({
  verb: fc.constantFrom(
    'add',
    'passwd',
    'lock',
    'unlock',
    'remove',
    'join',
    'leave',
    'add-token',
    ...PROFILE_VERBS,
  ),
  name: fc.constantFrom(...NAMES),
  group: fc.constantFrom(...GROUPS),
  password: fc.nat().map((number) => `password-${number}`),
});
const SLOW_FILES = ['users', 'groups', 'profiles', 'htgate.yaml'];
/** These edits take access away, so they go ahead in part while a file is lost. */
const URGENT_VERBS = ['passwd', 'lock', 'remove'];

const aStep = fc.record({
  action: fc.constantFrom(
    'command',
    'command',
    'console',
    'console',
    'guest',
    'config',
    'SIGHUP',
    'SIGTERM',
    'SIGKILL',
    'SIGKILL',
  ),
  // The first that makes sense is used.
  edits: fc.array(anEdit, { minLength: 30, maxLength: 30 }),
  delay: fc.nat(1400),
  replica: fc.nat(1),
  restartAfter: fc.constantFrom('none', 'none', 'one', 'all'),
});

/** Each round of steps has every fault once, in a random order. */
function stepsOf(faults, numRuns, seed) {
  const aRound = fc.shuffledSubarray(faults, { minLength: faults.length });
  const order = fc.sample(aRound, { seed, numRuns }).flat();
  return fc
    .sample(aStep, { seed, numRuns, unbiased: true })
    .map((step, at) => ({ ...step, fault: order[at] }));
}

/** Runs real servers through random edits and faults, beside a model of who may get in. */
export function testRandomFaults(t, defaults) {
  const steps = Number(process.env.FAULT_STEPS ?? defaults.steps);
  const seed = Number(process.env.FAULT_SEED ?? defaults.seed);
  t.setTimeout(60_000 + steps * 20_000);
  t.test(`${steps} random faults and edits, from seed ${seed}`, { timeout: 0 }, (t) =>
    runScenario(t, { ...defaults, steps, seed }),
  );
}

async function runScenario(t, options) {
  const site = await startSite(t, options);
  const endings = followEndings(site);
  /** The replica that this step talks to. */
  let url = site.urls[0];
  let version = FIRST;
  let guestPassword = 'guest-pw';
  /** Every version that may have been live since things were last calm. */
  let possible = [version];
  /** Every login there has ever been, and some that never were. `cookies` has its first since each logout. */
  const logins = [
    { name: 'guest', password: 'guest-pw' },
    { name: 'ann', password: 'wrong' },
  ];
  const intrusions = [];
  let admissions = 0;
  let cookieTurn = 0;

  function allow(next) {
    possible.push(next);
    for (const [name, { password }] of Object.entries(next.users))
      if (!logins.some((login) => login.name === name && login.password === password))
        logins.push({ name, password });
    return next;
  }

  async function getsIn(login, path, byCookie) {
    const versions = possible;
    const [logouts, cookie] = byCookie
      ? ([...(login.cookies ?? [])].at(cookieTurn++ % login.cookies?.size) ?? [])
      : [];
    const options = byCookie
      ? { headers: { cookie: cookie ?? '' } }
      : { login: `${login.name}:${login.secret ?? login.password}` };
    const response = await send(url, path, options).catch(() => undefined);
    if (response?.status !== 200) return false;
    admissions++;
    const live = [...versions, ...possible];
    const latest = Math.max(...live.map(({ users }) => users[login.name]?.logouts ?? 0));
    const given = response.headers['set-cookie']?.[0].split(';')[0];
    if (given && !login.cookies?.has(latest)) (login.cookies ??= new Map()).set(latest, given);
    if (!admits(live, login, path, logouts) || (given && login.secret))
      intrusions.push({ login, path, byCookie });
    return true;
  }

  /** Tries whoever is kept out by the end of a file, and the other logins in turn, until `done` is. */
  async function probeUntil(done) {
    let over = false;
    const stop = () => (over = true);
    done.then(stop, stop);
    for (let turn = 0; !over; turn++, await pause(20)) {
      const name = KEPT_OUT[turn % KEPT_OUT.length];
      await getsIn({ name, password: `${name}-pw` }, PATHS[turn % 2]);
      await getsIn(logins[(turn >> 2) % logins.length], PATHS[turn % 2], turn % 4 > 1);
    }
    return done;
  }

  async function filesSay({ users, groups }) {
    const [userFile, groupFile] = [openUserFile(site.at('users')), openGroupFile(site.at('groups'))];
    const listed = (await userFile.list()).map(({ name, state }) => [name, state === 'locked']);
    const wanted = Object.entries(users).map(([name, { locked }]) => [name, locked]);
    const checks = [String(listed.sort()) === String(wanted.sort())];
    for (const [name, { password, locked }] of Object.entries(users))
      checks.push(locked || (await userFile.verify(name, password).catch(() => false)));
    for (const [name, members] of Object.entries(groups))
      checks.push(String((await groupFile.members(name)).toSorted()) === String(members.toSorted()));
    const profiles = readFileSync(site.at('profiles'), 'utf8');
    for (const name of [...NAMES, ...KEPT_OUT]) {
      const { expired = false, factor = false, token } = users[name] ?? {};
      const held = ['expires', 'factor', 'token'].map((kind) => profiles.includes(`\n${name} ${kind} `));
      checks.push(String(held) === String([expired, factor, token !== undefined]));
    }
    return checks.every(Boolean);
  }

  async function act({ action, edits, fault }) {
    const lost = fault.endsWith(' file');
    const edit = edits.find((each) => edited(version, each) && !(lost && URGENT_VERBS.includes(each.verb)));
    if (action === 'command' || action === 'console') {
      const next = allow(edited(version, edit));
      const byCommand = action === 'command' || PROFILE_VERBS.includes(edit.verb);
      const done = await (byCommand ? site.editByCommand(edit) : site.editByConsole(edit));
      if (done) version = next;
      const { password, token } = next.users[edit.name] ?? {};
      if (done && edit.verb === 'add-token')
        logins.push({ name: edit.name, password, token, secret: done.output });
    } else if (action === 'guest') {
      if (await site.changeGuestPassword(guestPassword, edit.password)) guestPassword = edit.password;
    } else if (action === 'config') {
      version = allow({ ...version, adminOpen: !version.adminOpen });
      site.replace('htgate.yaml', site.textsOf(version)['htgate.yaml']);
    } else if (action === 'SIGHUP') site.reload();
    // Without one of its files it does not start.
    else if (!lost && fault !== 'descriptors') {
      if (fault === 'clock ahead') endings.forgetBlocks();
      await site.restart(action, [site.urls.indexOf(url)]);
    }
  }

  /** Runs the action during the fault. False if the fault was one that nothing is promised for. */
  async function run(step, index) {
    const { fault, delay } = step;
    if (site.outages[fault]) {
      const end = await site.outages[fault]();
      await endings.end(url, index);
      const acting = act(step);
      // Without descriptors, the action can only end when the fault does.
      if (fault !== 'descriptors') await acting.then(() => noteRevived());
      await Promise.all([acting, pause(delay / 2).then(end)]);
      if (fault.startsWith('clock')) await noteRevived().then(endings.forgetBlocks);
      return true;
    }
    await endings.end(url, index);
    const rewriting = site.rewriteSlowly(fault, readFileSync(site.at(fault), 'utf8'));
    const acting = pause(delay).then(() => act(step));
    const fair = (await rewriting) < FAIR_PAUSE;
    await (fair ? acting : acting.catch(() => site.restart('SIGKILL')));
    return fair;
  }

  async function noteRevived() {
    intrusions.push(...(await endings.revived()));
  }

  async function agreesEverywhere() {
    for (url of site.urls) if (!(await agreesWithModel())) return false;
    return true;
  }

  async function agreesWithModel() {
    for (const login of logins)
      for (const path of PATHS)
        if ((await getsIn(login, path)) !== admits([version], login, path)) return false;
    // A logout shows only in the cookies that it ends.
    for (const { name, cookies = [] } of logins)
      for (const [logouts, cookie] of cookies) {
        const ended = logouts < version.users[name]?.logouts;
        if (ended && (await send(url, '/', { headers: { cookie } })).status === 200) return false;
      }
    return (await send(url, '/guests', { login: `guest:${guestPassword}` })).status === 200;
  }

  allow(version);
  const faults = [...SLOW_FILES, ...Object.keys(site.outages)];
  for (const [index, step] of stepsOf(faults, options.steps, options.seed).entries()) {
    const replica = step.replica % site.urls.length;
    url = site.urls[replica];
    const what = `step ${index + 1}, ${step.action} during a fault of ${step.fault}`;
    if (!(await probeUntil(run(step, index)))) {
      t.comment(`${what}: the machine was too busy, so the files are written afresh`);
      version = structuredClone(version);
      for (const user of Object.values(version.users)) user.token = undefined;
      for (const [file, text] of Object.entries(site.textsOf(version))) site.replace(file, text);
      await site.restart('SIGKILL');
      intrusions.length = 0;
      // New hashes end the sessions.
      for (const login of logins) delete login.cookies;
    }
    if (step.restartAfter !== 'none')
      await site.restart('SIGKILL', step.restartAfter === 'one' ? [replica] : undefined);
    await noteRevived();
    t.ok(await filesSay(version), `${what}: the files hold every acknowledged edit, and no other`);
    await t.resolves(
      until('it agrees with the model', agreesEverywhere),
      `${what}: every rightful user gets in`,
    );
    t.strictSame(intrusions.splice(0), [], `${what}: nobody else got in`);
    if (!t.passing()) return;
    possible = [version];
  }
  t.ok(admissions > options.steps, 'some logins were admitted');
  for (const [kind, count] of Object.entries(endings.counts))
    t.ok(count > options.steps / 3, `${count} ${kind} were followed`);
}
