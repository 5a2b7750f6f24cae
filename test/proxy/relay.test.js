import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import t from 'tap';
import { startListener } from '#rig/listener';
import { until } from '#rig/until';
import { dial, head, requestHead, standsStill, startWireUpstream } from '#rig/wire';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

t.test(
  'a stream that has gone quiet holds none of the memory that its last message went through',
  async (t) => {
    const message = `${'x'.repeat(400_000)}.`;
    const upstream = await startWireUpstream(t, (wire) => wire.write(head('HTTP/1.1 200 OK') + message));
    const [written, sizes] = [[], []];
    function gate(allowed, _request, response) {
      const write = response.write.bind(response);
      response.write = (piece, encoding) => {
        sizes.push(piece.length);
        if (piece.length > 32 * 1024) written.push(new WeakRef(piece.buffer));
        return write(piece, encoding);
      };
      return allowed;
    }
    const { url, closes } = await startListener(t, { upstream: upstream.url, gate });
    await dial(t, url, requestHead('GET /')).sees('x.');
    collectGarbage();
    t.ok(written.length > 0);
    t.ok(Math.max(...sizes) <= 64 * 1024, 'nor has it had a long write, for which TLS would keep a buffer');
    t.equal(written.filter((memory) => memory.deref()).length, 0);
    t.strictSame(closes, [[]]);
  },
);

for (const version of ['1.0', '1.1']) {
  t.test(`a slow HTTP/${version} client gets all that the app sent before it broke off`, async (t) => {
    const upstream = await startWireUpstream(t, () => undefined);
    const { url } = await startListener(t, { upstream: upstream.url });
    const client = dial(t, url, requestHead(`GET / HTTP/${version}`));
    client.socket.pause();
    const app = await until('the app has the request', () => upstream.wires[0]?.text && upstream.wires[0]);
    app.socket.end(head('HTTP/1.1 200 OK', 'Content-Length: 2000000') + 'x'.repeat(1_000_000));
    await standsStill(() => app.socket.writableLength);
    client.socket.resume();
    const [headers, body] = (await client.closed).split('\r\n\r\n');
    t.match(headers, /content-length: 2000000/i);
    t.equal(body.length, 1_000_000);
  });
}

t.test('a download of no stated length is passed on in long pieces once it has proved long', async (t) => {
  const upstream = await startWireUpstream(t, ({ socket }) =>
    socket.end(head('HTTP/1.1 200 OK') + 'x'.repeat(12_000_000)),
  );
  let longest = 0;
  function gate(allowed, _request, response) {
    const write = response.write.bind(response);
    response.write = (piece, encoding) => {
      longest = Math.max(longest, piece.length);
      return write(piece, encoding);
    };
    return allowed;
  }
  const { url } = await startListener(t, { upstream: upstream.url, gate });
  const [, body] = (await dial(t, url, requestHead('GET / HTTP/1.0')).closed).split('\r\n\r\n');
  t.equal(body.length, 12_000_000);
  t.ok(longest > 64 * 1024);
});
