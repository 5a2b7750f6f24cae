import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { MAIN } from '#rig/cli';
import { runDetached } from '#rig/detached';
import { makeFolder } from '#rig/folder';
import { sha } from '#rig/realm-files';

const ALICE = `alice:${sha('a')}\n`;
const ADD = 'user add --generate --cost 4 --file';

/** Runs a script in a mount namespace of its own, so that its mounts end with it. */
async function withMounts(t, script) {
  const cwd = makeFolder(t, { host: ALICE, 'box/users': '', 'tmp/.keep': '' });
  const unshare = ['unshare', '--mount', ...(process.getuid() === 0 ? [] : ['--map-root-user'])];
  const setUp = `set -e; export TMPDIR="$PWD/tmp"; htgate() { "${process.execPath}" "${MAIN}" "$@"; }`;
  const result = await runDetached([...unshare, 'sh', '-c', `${setUp}\n${script}`], { cwd });
  t.same(readdirSync(join(cwd, 'box')), ['users'], 'nothing is left beside the file');
  return { ...result, host: readFileSync(join(cwd, 'host'), 'utf8') };
}

const readOnly = (folder) => `mount --bind ${folder} ${folder}; mount -o remount,bind,ro ${folder}`;

for (const [where, setUp, why] of [
  ['a writable folder', '', /mounted as a single file/],
  ['a read-only folder', readOnly('box'), /folder is not writable/],
  [
    'a read-only root, with no temporary folder',
    `${readOnly('box')}; ${readOnly('tmp')}`,
    /folder is not writable/,
  ],
]) {
  t.test(`parallel edits of a single-file mount in ${where} all reach the host's file`, async (t) => {
    const { host, stderr } = await withMounts(
      t,
      `${setUp}
      mount --bind host box/users
      for name in a b c d e f; do htgate ${ADD} box/users $name & done; wait
      htgate user remove alice --file box/users`,
    );
    t.match(stderr, why);
    t.same(
      host
        .split('\n')
        .map((line) => line.slice(0, 2))
        .sort(),
      ['', 'a:', 'b:', 'c:', 'd:', 'e:', 'f:'],
    );
  });
}

t.test('a read-only mount is named as the cause', async (t) => {
  const script = `mount --bind host box/users; mount -o remount,bind,ro box/users; htgate ${ADD} box/users bob`;
  t.match(await withMounts(t, script), {
    code: 1,
    stdout: /^$/,
    stderr: /read-only file system/,
    host: ALICE,
  });
});

for (const [how, setUp] of [
  ['replaced', ''],
  ['written in place', 'ln box/users box/twin'],
]) {
  t.test(`on a full disk, a file that is ${how} stays whole and the next edit works`, async (t) => {
    const { code, stderr } = await withMounts(
      t,
      `mount -t tmpfs -o size=128k none box
      yes '#234567' | head -c $((65536 - 8)) > old; cp old box/users; ${setUp}
      cat /dev/zero | head -c 200000 > box/filler || truncate -s -4096 box/filler
      ${setUp && 'head -c 4096 /dev/zero >> box/filler'}
      if htgate ${ADD} box/users bob; then exit 9; fi
      cmp old box/users
      rm box/filler; mount -o remount,size=256k box
      htgate ${ADD} box/users bob
      [ -z "$(find box -name '.*')" ]`,
    );
    t.match(stderr, /the disk is full/);
    t.equal(code, 0, stderr);
  });
}
