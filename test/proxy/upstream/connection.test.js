import t from 'tap';
import { makeFolder } from '#rig/folder';
import { startServe } from '#rig/serve';
import { until } from '#rig/until';
import { dial, head, startWireUpstream } from '#rig/wire';

const DESCRIPTORS = 256;
const answer = (wire) => wire.write(head('HTTP/1.1 204 None', 'Keep-Alive: timeout=600'));

for (const [kind, lines] of [
  ['shared', []],
  ['pinned', ['Authorization: NTLM abcd']],
]) {
  t.test(`idle ${kind} connections to many upstreams cannot use up the descriptors`, async (t) => {
    const upstream = await startWireUpstream(t, (wire) =>
      wire.text.startsWith('GET /0/stream') ? wire.write(`${head('HTTP/1.0 200 OK')}begun`) : answer(wire),
    );
    // Each timeout makes a pool of its own.
    const routes = Array.from({ length: DESCRIPTORS }, (_, index) => ({
      path: `/${index}/**`,
      require: 'public',
      upstream: { url: upstream.url, timeout: `${100 + index}s` },
    }));
    const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify({ listen: '${ADDRESS}', routes }) });
    const { url } = await startServe(t, { cwd, stdout: 'ignore', descriptors: DESCRIPTORS });
    const streaming = dial(t, url, head('GET /0/stream HTTP/1.1', 'Host: a'));
    await streaming.sees('begun');

    const requests = routes.map((_, index) => head(`GET /${index}/ HTTP/1.1`, 'Host: a', ...lines));
    const client = dial(t, url, requests.join(''));
    const statuses = () => client.text.match(/(?<=HTTP\/1.1 )\d{3}/g) ?? [];
    await until('each is answered', () => statuses().length === routes.length);
    t.strictSame(new Set(statuses()), new Set(['204']));
    upstream.wires[0].write('still open');
    await t.resolves(streaming.sees('still open'));
  });
}

t.test("an upstream's name that cannot be looked up for lack of descriptors gives 503", async (t) => {
  const upstream = await startWireUpstream(t, answer);
  const config = {
    listen: '${ADDRESS}',
    upstream: upstream.url.replace('127.0.0.1', 'localhost'),
    routes: [{ path: '/**', require: 'public' }],
  };
  const cwd = makeFolder(t, { 'htgate.yaml': JSON.stringify(config) });
  const { url, hog, send } = await startServe(t, { cwd, stdout: 'ignore', descriptors: DESCRIPTORS });
  const client = dial(t, url, head('GET /.htgate/health HTTP/1.1', 'Host: a'));
  await client.sees('ok\n');
  await hog(true);
  client.write(head('GET / HTTP/1.1', 'Host: a', 'Connection: close'));
  t.match(await client.closed, /HTTP\/1.1 503 [^]*retry-after: 5/i);
  await hog(false);
  t.equal((await send('/')).status, 204);
});
