import { once } from 'node:events';
import type { Server } from 'node:http';
import Fastify, { type FastifyReply, type RouteHandlerMethod } from 'fastify';
import { readContext, type RequestContext } from '../gate/context.js';
import type { Services } from '../gate/services.js';
import { LIMITS } from '../http/limits.js';
import type { Listener } from '../http/listener.js';
import { plainReply, type Reply } from '../http/reply.js';
import { finishPage, NO_SUCH_PAGE, type PageResult } from '../pages/page.js';
import { redirectTo, withHeaders } from '../pages/replies.js';
import { ACTIVITY } from './activity.js';
import { EXPLAIN } from './explain.js';
import { GROUP, GROUPS } from './groups.js';
import { checkCaller, consoleRefusalReply, logOut, LOGOUT_PATH } from './guard.js';
import { Notes } from './notes.js';
import { ROUTES } from './routes.js';
import type { Screen } from './screen.js';
import { serveScreen } from './serve-screen.js';
import { USER, USERS } from './users.js';

const SCREENS: Readonly<Record<string, Screen>> = {
  '/users': USERS,
  '/user': USER,
  '/groups': GROUPS,
  '/group': GROUP,
  '/routes': ROUTES,
  '/explain': EXPLAIN,
  '/activity': ACTIVITY,
};

/** Keeps other origins from holding a handle on the console's window, and from loading its responses. */
const ISOLATION = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
};
const REQUEST_TIME = 30_000;

type Serve = (context: RequestContext) => PageResult | Promise<PageResult>;

/** The admin console, ready for `listen`. */
export async function createConsole(services: Services): Promise<Listener> {
  const { clock, events, log } = services;
  const memory = { notes: new Notes(clock), refusals: events.keepRefusals(clock) };
  const handlerOf =
    (serve: Serve): RouteHandlerMethod =>
    async ({ raw }, reply) => {
      const context = readContext(services.snapshot(), raw, reply.raw);
      const result = checkCaller(context).then((refusal) => refusal ?? serve(context));
      return send(reply, await finishPage(events, 'console', context, result, consoleRefusalReply));
    };

  // Browsers send the app's cookies to every port of the host, so headers may be as long here as at the proxy.
  const app = Fastify({ requestTimeout: REQUEST_TIME, http: { maxHeaderSize: LIMITS.headerBytes } });
  // A body is read only once its sender is known to be an admin.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));
  const home = handlerOf(() => redirectTo('/users'));
  app.get('/', home);
  app.post(LOGOUT_PATH, handlerOf(logOut));
  for (const [url, screen] of Object.entries(SCREENS)) {
    const handler = handlerOf((context) => serveScreen(screen, { services, memory, context }));
    app.route({ method: screen.changes ? ['GET', 'POST'] : 'GET', url, handler });
  }
  app.setNotFoundHandler(handlerOf(() => NO_SUCH_PAGE));
  app.setErrorHandler((err: { statusCode?: number }, _request, reply) => {
    const { statusCode = 500 } = err;
    if (statusCode < 500) return send(reply, plainReply(statusCode, 'the request is malformed.'));
    log.error({ err }, 'a console request failed inside htgate');
    return send(reply, plainReply(500, 'htgate failed on this request. Its log has the cause.'));
  });
  await app.ready();
  return { server: app.server, close: (grace) => drain(app.server, grace) };
}

function send(reply: FastifyReply, page: Reply): FastifyReply {
  const { status, headers, body } = withHeaders(page, ISOLATION);
  return reply.code(status).headers(headers).send(body);
}

async function drain(server: Server, grace: number): Promise<void> {
  const cut = setTimeout(() => server.closeAllConnections(), grace);
  await once(server.close(), 'close');
  clearTimeout(cut);
}
