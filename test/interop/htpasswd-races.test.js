import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import t from 'tap';
import { ALICE } from '#rig/expect';
import { htpasswdOf } from '#rig/gateway';
import { postForm, startConsole } from '#rig/site';

const NAMES = Array.from({ length: 600 }, (_, at) => `u${at}`);
const USERS = htpasswdOf({ alice: 'alice-pw', ...Object.fromEntries(NAMES.map((name) => [name, 'pw'])) });

for (const [pace, gap] of [
  ['without a pause', 0],
  ['every 1.3 s', 1300],
]) {
  t.test(`beside Apache's htpasswd, run ${pace}, what is reported as done is done`, async (t) => {
    const site = await startConsole(t, { files: { 'staff.htpasswd': USERS } });
    const file = join(site.folder, 'staff.htpasswd');
    const end = Date.now() + 8000;
    const [added, locked] = [[], []];
    let lostWrites = 0;

    async function addUsers() {
      for (; Date.now() < end; await pause(gap)) {
        await promisify(execFile)('htpasswd', ['-bs', file, `new${added.length}`, 'pw']);
        added.push(`new${added.length}`);
      }
    }
    async function lockUsers() {
      for (const name of NAMES) {
        if (Date.now() > end) return;
        const { status, headers } = await postForm(
          site.urls.console,
          `/user?name=${name}`,
          { change: 'lock-user' },
          ALICE,
        );
        if (status === 503) continue;
        if (status !== 303) throw new Error(`the console answered ${status}`);
        locked.push(name);
        if ((await site.show(headers.location)).text.includes('its change is lost')) lostWrites++;
      }
    }
    await Promise.all([addUsers(), lockUsers()]);

    const text = `\n${site.read('staff.htpasswd')}`;
    const missing = (names, mark) => names.filter((name) => !text.includes(`\n${name}:${mark}`));
    t.comment(`${added.length} additions, ${locked.length} locks`);
    t.ok(added.length > 2 && locked.length > 0);
    t.same(missing(NAMES, ''), [], 'no user is lost');
    t.same(missing(locked, '!'), [], 'no lock is lost');
    t.ok(missing(added, '').length <= lostWrites, 'no addition is lost without a warning');
  });
}
