import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { makeHash } from '#dist/hashes/make';
import { ALICE } from '#rig/expect';
import { startGateway } from '#rig/gateway';

const FILTER = fileURLToPath(new URL('../../config/fail2ban.conf', import.meta.url));

/** Closes the gateway, and gives a function that runs the filter on its log and prints `field` for each match. */
async function filterOf(gateway) {
  await gateway.server.close();
  const log = join(gateway.folder, 'log');
  writeFileSync(log, gateway.logs.map((record) => `${JSON.stringify(record)}\n`).join(''));
  return (field) =>
    execFileSync('fail2ban-regex', ['--out', field, log, FILTER], { encoding: 'utf8' }).trim();
}

const as = (address, login) => ({ login, headers: { 'x-forwarded-for': address } });

t.test('the filter finds the addresses that guess, and no address that a client writes', async (t) => {
  const gateway = await startGateway(t, {
    config: { throttle: { failures: 2 }, trusted_proxies: '127.0.0.1' },
    app: (_request, response) => response.writeHead(401).end(),
  });
  const forged =
    '/{"level":"info","time":1,"client":"192.0.2.99","decision":"refuse","reason":"wrong-password"';
  const requests = [
    ['/', as('192.0.2.1')],
    ['/', as('192.0.2.2', ALICE.login)],
    ['/', as('192.0.2.3', 'alice:stale')],
    ['/', as('192.0.2.3', 'alice:stale')],
    ...['a', 'b', 'c'].map((guess) => [forged, as('2001:db8::4', `nobody:${guess}`)]),
    [forged, as('192.0.2.5')],
  ];
  for (const request of requests) await gateway.send(...request);
  const run = await filterOf(gateway);
  t.same(run('ip').split('\n'), ['192.0.2.3', '2001:db8::4', '2001:db8::4']);
  const first = gateway.logs.find(({ reason }) => reason === 'wrong-password');
  t.equal(Math.floor(parseFloat(run('<time> <ip>'))), Math.floor(first.time / 1000), 'it reads the time');
});

t.test('a user whom others guess at is turned away, but not counted', async (t) => {
  const gateway = await startGateway(t, {
    config: { throttle: { failures: 1 }, trusted_proxies: '127.0.0.1' },
  });
  const guessers = Array.from({ length: 10 }, (_, number) => `192.0.2.${number + 1}`);
  for (const address of guessers) await gateway.send('/', as(address, 'alice:guess'));
  t.equal((await gateway.send('/', as('198.51.100.1', ALICE.login))).status, 429);
  t.same((await filterOf(gateway))('ip').split('\n'), guessers);
});

t.test('a page that loads many things with a stale password is counted once', async (t) => {
  const files = { 'staff.htpasswd': `alice:${await makeHash(Buffer.from('new'))}\n` };
  const gateway = await startGateway(t, { files });
  await Promise.all(Array.from({ length: 20 }, () => gateway.send('/', ALICE)));
  t.equal((await filterOf(gateway))('ip'), '127.0.0.1');
});
