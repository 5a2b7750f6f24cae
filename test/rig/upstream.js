import { once } from 'node:events';
import { createServer } from 'node:http';

function answerWhenRead(request, response) {
  request.on('end', () => response.end('from the app')).resume();
}

/** An app on a free loopback port. `seen` lists every request that reached it. */
export async function startUpstream(t, handler = answerWhenRead) {
  const seen = [];
  const server = createServer({ maxHeaderSize: 128 * 1024 }, (request, response) => {
    const { method, url, headers, rawHeaders } = request;
    seen.push({ method, url, headers, rawHeaders });
    handler(request, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    server.closeAllConnections();
  });
  return { server, seen, url: `http://127.0.0.1:${server.address().port}` };
}
