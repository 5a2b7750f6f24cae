import t from 'tap';
import { verifyHash } from '#dist/hashes/verify';
import { runCli, runCliAlone } from '#rig/cli';

t.test('it prints one hash and nothing else', async (t) => {
  const { stdout } = await runCliAlone(['hash', '--password-stdin'], { input: 'secret\n' });
  t.match(stdout, /^\$2y\$10\$.{53}\n$/);
  t.ok(await verifyHash(stdout.trim(), Buffer.from('secret')));
});

t.test('for Compose each $ is doubled, and a generated password goes to standard error', async (t) => {
  const { stdout, stderr } = await runCli(
    'hash --compose --generate --format sha512-crypt --rounds 1000'.split(' '),
  );
  t.match(stdout, /^\$\$6\$\$rounds=1000\$\$[^$]+\$\$[^$]+$/);
  t.ok(await verifyHash(stdout.trim().replaceAll('$$', '$'), Buffer.from(/(\w+)\n$/.exec(stderr)[1])));
});

t.test('wrong usage prints no hash', async (t) => {
  for (const line of ['hash', 'hash --generate --rounds 5000', 'hash --generate --format apr1 --cost 5']) {
    t.has(await runCli(line.split(' ')), { code: 2, stdout: '' }, line);
  }
});
