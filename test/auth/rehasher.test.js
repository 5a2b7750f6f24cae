import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { makeHash } from '#dist/hashes/make';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { failWith } from '#rig/faults';
import { writeFinished } from '#rig/folder';
import { startGateway } from '#rig/gateway';

const realms = (rehash) => ({ realms: { staff: { htpasswd: 'staff.htpasswd', session: true, rehash } } });
const usersOf = (gateway) => readFileSync(join(gateway.folder, 'staff.htpasswd'), 'utf8');
const cookieOf = ({ headers }) => ({ headers: { cookie: headers['set-cookie'][0].split(';')[0] } });

t.test('a weak hash becomes bcrypt at the next right login, and the user’s sessions go on', async (t) => {
  const gateway = await startGateway(t, { config: realms(false) });
  const before = usersOf(gateway);
  const earlier = cookieOf(await gateway.send('/', ALICE));
  writeFinished(join(gateway.folder, 'htgate.yaml'), gateway.textOf(realms(true)));
  await gateway.server.reload();
  await expectStatuses(t, gateway, [['/', { login: 'alice:wrong' }, 401]]);
  t.equal(usersOf(gateway), before);

  const later = cookieOf(await gateway.send('/', ALICE));
  t.match(usersOf(gateway), /^alice:\$2y\$10\$.{53}\nbob:\{SHA\}/);
  await expectStatuses(t, gateway, [
    ['/', earlier, 200],
    ['/', later, 200],
    ['/', ALICE, 200],
  ]);
});

t.test('a typo that DES lets through is never stored', async (t) => {
  const text = `alice:${await makeHash(Buffer.from('longpassword'), { format: 'des' })}\n`;
  const gateway = await startGateway(t, { config: realms(true), files: { 'staff.htpasswd': text } });
  await expectStatuses(t, gateway, [
    ['/', { login: 'alice:longpassTYPO' }, 200],
    ['/', { login: 'alice:longpass' }, 200],
  ]);
  t.equal(usersOf(gateway), text);
});

t.test('on a full disk the weak hash stays and admits, and the log says so once', async (t) => {
  const gateway = await startGateway(t, { config: realms(true) });
  const before = usersOf(gateway);
  failWith(t, 'open', 'ENOSPC', /htpasswd\.htgate-/);
  await expectStatuses(t, gateway, [
    ['/', ALICE, 200],
    ['/', BOB, 200],
  ]);
  t.equal(usersOf(gateway), before);
  t.equal(
    gateway.logs
      .filter(({ msg }) => /disk is full|no space/i.test(msg))
      .map(({ level }) => level)
      .join(),
    'warn',
  );
});
