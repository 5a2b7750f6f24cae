import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { argon2id } from 'hash-wasm';
import t from 'tap';
import { makeHash } from '#dist/hashes/make';
import { ALICE, BOB, expectStatuses } from '#rig/expect';
import { startGateway } from '#rig/gateway';
import { runProgram } from '#rig/program';

// Four hash threads, whatever the machine.
os.availableParallelism = () => 8;
syncBuiltinESMExports();

const bcrypt = (password) => makeHash(Buffer.from(password), { cost: 4 });
const files = { 'staff.htpasswd': `alice:${await bcrypt('alice-pw')}\nbob:${await bcrypt('bob-pw')}\n` };

function onThread(t, listener) {
  process.on('worker', listener);
  t.teardown(() => void process.off('worker', listener));
}

/** Logs four users in at once, and gives the most threads that lived together, and how many are left. */
async function threadsFor(t, mebibytes) {
  const cost = { memorySize: mebibytes * 1024, iterations: 1, parallelism: 1, hashLength: 16 };
  const hash = await argon2id({ password: 'pw', salt: 'some salt', ...cost, outputType: 'encoded' });
  const names = ['a', 'b', 'c', 'd'];
  const gateway = await startGateway(t, {
    files: { 'staff.htpasswd': names.map((name) => `${name}:${hash}\n`).join('') },
  });
  const threads = { most: 0, left: 0 };
  onThread(t, (worker) => {
    threads.most = Math.max(threads.most, ++threads.left);
    worker.on('exit', () => threads.left--);
  });
  const answers = await Promise.all(names.map((name) => gateway.send('/', { login: `${name}:pw` })));
  t.same(
    answers.map(({ status }) => status),
    [200, 200, 200, 200],
  );
  return threads;
}

t.test(
  'Argon2 checks that overfill the memory budget together run one by one, and keep no memory',
  async (t) => {
    t.same(await threadsFor(t, 65), { most: 1, left: 0 });
  },
);

t.test('small Argon2 checks run side by side', async (t) => {
  t.ok((await threadsFor(t, 1)).most > 1);
});

t.test('a login whose thread dies gets 503 and is not counted, and the next one works', async (t) => {
  const gateway = await startGateway(t, { files, config: { throttle: { failures: 1 } } });
  let failing = true;
  onThread(t, (worker) => failing && worker.terminate());
  await expectStatuses(t, gateway, [
    ['/', { login: 'alice:typo' }, 503],
    ['/', ALICE, 503],
  ]);
  failing = false;
  await expectStatuses(t, gateway, [['/', ALICE, 200]]);
  t.match(
    gateway.logs.find(({ status }) => status === 503),
    { reason: 'hash-failed', cause: /a hash thread failed/ },
  );
});

t.test('a thread that dies while idle is replaced', async (t) => {
  const gateway = await startGateway(t, { files });
  const threads = [];
  onThread(t, (worker) => threads.push(worker));
  await expectStatuses(t, gateway, [['/', ALICE, 200]]);
  await threads[0].terminate();
  await expectStatuses(t, gateway, [['/', BOB, 200]]);
});

// For each hash: uses up the descriptors, verifies, frees them, and verifies again.
const SHORT_OF_DESCRIPTORS = `
  import { closeSync, openSync } from 'node:fs';
  import { HashPool } from '${import.meta.resolve('#dist/auth/hash-pool')}';
  const pool = new HashPool();
  const verify = async (hash) => (await pool.verify(hash, 'pw', { client: '', failures: 0 })).kind;
  const results = [];
  for (const hash of process.argv.slice(1)) {
    const held = [];
    try { for (;;) held.push(openSync('/dev/null')); } catch {}
    results.push(await verify(hash));
    held.forEach((descriptor) => closeSync(descriptor));
    results.push(await verify(hash));
  }
  console.log(results.join());`;

t.test(
  'without descriptors, a thread cannot start or load a library, and both work afterwards',
  async (t) => {
    const hashes = [await bcrypt('pw'), await makeHash(Buffer.from('pw'), { format: 'apr1' })];
    const node = [process.execPath, '--input-type=module', '-e', SHORT_OF_DESCRIPTORS, ...hashes];
    const result = await runProgram(['sh', '-c', 'ulimit -n 256 && exec "$@"', 'sh', ...node], {
      cwd: os.tmpdir(),
    });
    t.has(result, { code: 0, stdout: 'failed,hashed,failed,hashed\n' });
  },
);
