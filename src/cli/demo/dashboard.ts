import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { renderDashboard } from './dashboard-page.js';

/** The demo's app. It has no login of its own: all that it knows of the user, htgate tells it. */
export function createDashboard(consoleUrl: () => string): Server {
  return createServer((request, response) => {
    const [path = '/'] = (request.url ?? '/').split('?');
    const user = headerText(request, 'x-forwarded-user');
    const groups = headerText(request, 'x-forwarded-groups');
    const { method = 'GET', headers } = request.resume();
    if (path === '/clock') streamClock(response);
    else if (path === '/healthz') send(response, 'text/plain', 'ok\n');
    else if (path === '/api')
      send(response, 'application/json', JSON.stringify({ user, token: headers.authorization }));
    else if (headers.accept?.includes('text/html'))
      send(response, 'text/html', renderDashboard({ user, groups, method, path, consoleUrl: consoleUrl() }));
    else
      send(
        response,
        'text/plain',
        `The app got ${method} ${path} from ${user} (groups: ${groups || 'none'}).\n`,
      );
  });
}

/** htgate sends names as UTF-8, and Node reads header bytes as Latin-1. */
function headerText({ headers }: IncomingMessage, name: string): string {
  return Buffer.from(String(headers[name] ?? ''), 'latin1').toString();
}

function send(response: ServerResponse, type: string, body: string): void {
  response
    .writeHead(200, { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-store' })
    .end(body);
}

function streamClock(response: ServerResponse): void {
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
  const tick = (): void => void response.write(`data: ${new Date().toLocaleTimeString('en-GB')}\n\n`);
  const timer = setInterval(tick, 1000);
  response.on('close', () => clearInterval(timer));
  tick();
}
