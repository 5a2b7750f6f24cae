import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { send } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { runProgram } from '#rig/program';
import { startRecipe } from '#rig/recipes';
import { selfSigned } from '#rig/self-signed';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** The files of a one-layer image, as skopeo's `dir:` transport keeps them. */
function imageOf(content) {
  const layer = gzipSync(content, { level: 0 });
  const rootfs = { type: 'layers', diff_ids: [`sha256:${sha256(content)}`] };
  const config = JSON.stringify({ architecture: 'amd64', os: 'linux', rootfs });
  const describe = (type, bytes) => ({
    mediaType: `application/vnd.oci.image.${type}`,
    digest: `sha256:${sha256(bytes)}`,
    size: bytes.length,
  });
  const manifest = {
    schemaVersion: 2,
    mediaType: 'application/vnd.oci.image.manifest.v1+json',
    config: describe('config.v1+json', config),
    layers: [describe('layer.v1.tar+gzip', layer)],
  };
  return { 'manifest.json': JSON.stringify(manifest), [sha256(config)]: config, [sha256(layer)]: layer };
}

async function startRegistry(t) {
  const port = await freePort();
  const settings = {
    version: '0.1',
    storage: { filesystem: { rootdirectory: makeFolder(t) } },
    http: { addr: `127.0.0.1:${port}` },
  };
  const file = join(makeFolder(t, { 'config.yml': JSON.stringify(settings) }), 'config.yml');
  return startDaemon(t, port, ['docker-registry', 'serve', file]);
}

t.test('over TLS, skopeo pushes as a writer and pulls as a reader, and no further', async (t) => {
  const registry = await startRegistry(t);
  const { cert, key } = selfSigned('127.0.0.1');
  const { url } = await startRecipe(t, 'Docker registry', {
    addresses: { 'http://registry:5000': registry.url },
    files: { 'cert.pem': cert, 'key.pem': key },
    more: 'tls: { cert: cert.pem, key: key.pem }\n',
  });
  const image = Object.entries(imageOf(randomBytes(20_000_000)));
  const files = Object.fromEntries(image.map(([name, bytes]) => [`image/${name}`, bytes]));
  const cwd = makeFolder(t, { ...files, 'certs/ca.crt': cert });
  const remote = (tag) => `docker://${new URL(url).host}/team/app:${tag}`;
  const copy = (side, name, ...places) => {
    const options = [`--${side}-cert-dir=certs`, `--${side}-creds=${name}:${name}-pw`];
    return runProgram(['skopeo', '--insecure-policy', 'copy', ...options, ...places], { cwd });
  };

  t.hasStrict(await copy('dest', 'alice', 'dir:image', remote('one')), { code: 0 });
  t.hasStrict(await copy('src', 'bob', remote('one'), 'dir:pulled'), { code: 0 });
  for (const [name, bytes] of image) t.equal(sha256(readFileSync(join(cwd, 'pulled', name))), sha256(bytes));

  t.match((await copy('dest', 'bob', 'dir:image', remote('two'))).stderr, /403|denied/);
  t.match((await copy('src', 'carol', remote('one'), 'dir:no')).stderr, /403|denied/);
  t.match((await copy('src', 'nobody', remote('one'), 'dir:no')).stderr, /401|unauthorized/);
  t.strictSame(JSON.parse((await send(registry.url, '/v2/team/app/tags/list')).text).tags, ['one']);
});
