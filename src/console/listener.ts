import { readContext, type RequestContext } from '../gate/context.js';
import type { Services } from '../gate/services.js';
import { createListener, type Listener } from '../http/listener.js';
import { OwnEdits } from '../pages/own-edits.js';
import { finishPage, NO_SUCH_PAGE, type PageResult, queryOf } from '../pages/page.js';
import { redirectTo, unframed, withHeaders } from '../pages/replies.js';
import { localAddress } from '../pages/return-address.js';
import { loggedInPage } from '../pages/views/login.js';
import { ACTIVITY } from './activity.js';
import { EXPLAIN } from './explain.js';
import { GROUP, GROUPS } from './groups.js';
import { checkCaller, consoleRefusalReply, identifyAdmin, logOut, LOGOUT_PATH, SITE } from './guard.js';
import { Notes } from './notes.js';
import { ROUTES } from './routes.js';
import type { Screen } from './screen.js';
import { CODE_PATH, takeCodeForm } from './second-factor.js';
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

/** The admin console, ready for `listen`. */
export function createConsole(services: Services): Listener {
  const { clock, events, log } = services;
  const memory = {
    notes: new Notes(services.outcomes),
    refusals: events.keepRefusals(clock),
    sites: new Map<string, string>(),
    edits: new OwnEdits(services),
  };

  function serve(context: RequestContext): PageResult | Promise<PageResult> {
    const { routing, facts } = context;
    const path = routing.kind === 'malformed' ? '' : routing.target.path;
    const reads = facts.method === 'GET' || facts.method === 'HEAD';
    const posts = facts.method === 'POST';
    if (path === '/' && reads) return redirectTo('/users');
    if (path === LOGOUT_PATH && posts) return logOut(services, context);
    if (path === CODE_PATH && (posts || reads)) return takeCode(context);
    const screen = SCREENS[path];
    if (!screen || !(reads || (posts && screen.changes))) return NO_SUCH_PAGE;
    return serveScreen(screen, { services, memory, context });
  }

  async function takeCode(context: RequestContext): Promise<PageResult> {
    const result = await identifyAdmin({
      services,
      context,
      query: queryOf(context),
      form: undefined,
      edits: memory.edits,
    });
    if (result.kind !== 'identity') return result;
    if (context.facts.method !== 'POST') return loggedInPage(SITE);
    const next = localAddress(queryOf(context).get('next')) ?? '/users';
    return takeCodeForm(services, context, () => Promise.resolve(redirectTo(next)));
  }

  return createListener(
    async (request) => {
      const context = readContext(services.snapshot(), request);
      const result = checkCaller(context).then((refusal) => refusal ?? serve(context));
      return withHeaders(
        unframed(await finishPage(events, 'console', context, result, consoleRefusalReply)),
        ISOLATION,
      );
    },
    (err) => log.error({ err }, 'a console request failed inside htgate'),
  );
}
