import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { ALICE } from '#rig/expect';
import { startGateway } from '#rig/gateway';

const FILTER = fileURLToPath(new URL('../../config/fail2ban.conf', import.meta.url));

t.test('the filter finds the addresses that guess, and no address that a client writes', async (t) => {
  const gateway = await startGateway(t, {
    config: { throttle: { failures: 2 }, trusted_proxies: '127.0.0.1' },
    app: (_request, response) => response.writeHead(401).end(),
  });
  const as = (address, login) => ({ login, headers: { 'x-forwarded-for': address } });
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
  await gateway.server.close();

  const log = join(gateway.folder, 'log');
  writeFileSync(log, gateway.logs.map((record) => `${JSON.stringify(record)}\n`).join(''));
  const run = (field) =>
    execFileSync('fail2ban-regex', ['--out', field, log, FILTER], { encoding: 'utf8' }).trim();
  t.same(run('ip').split('\n'), ['192.0.2.3', '2001:db8::4', '2001:db8::4', '2001:db8::4']);
  const first = gateway.logs.find(({ reason }) => reason === 'wrong-password');
  t.equal(Math.floor(parseFloat(run('<time> <ip>'))), Math.floor(first.time / 1000), 'it reads the time');
});
