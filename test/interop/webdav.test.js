import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startApache } from '#rig/apache';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { startRecipe } from '#rig/recipes';

function startDav(t, files) {
  const config = ['DavLockDB ${ROOT}/locks', '<Directory ${ROOT}/www>', 'Dav On', '</Directory>'].join('\n');
  return startApache(t, { modules: ['dav', 'dav_fs'], config, files });
}

/** A line for each test of every suite, with its result and warnings. */
async function litmus(t, url) {
  const { stdout } = await runProgram(['litmus', '-k', `${url}/`, 'alice', 'alice-pw'], {
    cwd: makeFolder(t),
  });
  return stdout.split('\n').map((line) => line.split('\r').at(-1).replaceAll(url, ''));
}

t.test('litmus gives the same results through htgate as directly', async (t) => {
  const direct = await litmus(t, (await startDav(t)).url);
  const { url } = await startRecipe(t, 'WebDAV', { addresses: { 'http://dav:80': (await startDav(t)).url } });
  t.strictSame(await litmus(t, url), direct);
  const summaries = direct.filter((line) => line.includes('summary for'));
  t.equal(summaries.length, 5, 'every suite ran');
  t.ok(direct.filter((line) => / pass\b/.test(line)).length > 90);
  t.comment(summaries.join('\n'));
});

t.test(
  'a reader lists but cannot write, and a writer moves a file behind a proxy that ends TLS',
  async (t) => {
    const dav = await startDav(t, { 'www/a.txt': 'first' });
    const { send } = await startRecipe(t, 'WebDAV', {
      addresses: { 'http://dav:80': dav.url },
      more: 'trusted_proxies: 127.0.0.1\n',
    });
    const asBob = { login: 'bob:bob-pw' };
    t.match(await send('/', { ...asBob, method: 'PROPFIND', headers: { depth: 1 } }), {
      status: 207,
      text: '/a.txt',
    });
    t.equal((await send('/a.txt', { ...asBob, method: 'PUT', body: 'second' })).status, 403);
    const headers = {
      host: 'dav.example',
      'x-forwarded-proto': 'https',
      destination: 'https://dav.example/b.txt',
    };
    const moved = await send('/a.txt', { login: 'alice:alice-pw', method: 'MOVE', headers });
    t.hasStrict(moved, { status: 201, headers: { location: 'https://dav.example/b.txt' } });
    t.equal(readFileSync(join(dav.folder, 'www/b.txt'), 'utf8'), 'first');
  },
);
