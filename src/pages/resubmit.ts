import type { RequestContext } from '../gate/context.js';
import type { Identity } from '../gate/decision.js';
import type { Services } from '../gate/services.js';
import type { Reply } from '../http/reply.js';
import { bySessionAlone } from './current-user.js';
import { STAMP } from './form-stamp.js';
import type { PageResult } from './page.js';

/** What a form came to. `session` is the one that its browser was left with. */
interface Outcome {
  readonly reply: Reply;
  readonly at: number;
  readonly session: { readonly realm: string; readonly id: string; readonly cookie: string } | undefined;
}

/** After a double click, the browser has neither followed the first reply nor taken its cookie. */
export const DOUBLE_CLICK = 15_000;
/** A page that a form has led to can be reloaded for this long. */
const RELOAD = 10 * 60_000;

/**
 * Carries out a form once. If the same browser sends the same form from the same page again, as by a double click or
 * a reload, it gets the first reply, for as long as its session lasts. A form that failed is simply tried again.
 */
export async function submitOnce(
  services: Services,
  context: RequestContext,
  form: URLSearchParams,
  carryOut: () => Promise<PageResult>,
): Promise<PageResult> {
  if (!form.has(STAMP)) return carryOut();
  const { request, client, headers, facts } = context;
  const sender = [client.address, request.header('user-agent'), headers.authorization];
  const key = JSON.stringify([...sender, facts.host, facts.target, form.toString()]);
  return services.outcomes.inTurn(key, async () => {
    const earlier = await services.outcomes.get<Outcome>(key);
    if (earlier && (await hasItsSession(services, context, earlier))) return earlier.reply;
    const result = await carryOut();
    const reply = result.kind === 'served' ? result.reply : result;
    if (reply.kind !== 'reply' || reply.status >= 400) return result;
    const session = result.kind === 'served' ? sessionAfter(context, reply, result.identity) : undefined;
    const outcome: Outcome = { reply, at: services.clock(), session };
    await services.outcomes.put(key, outcome, reply.status === 303 ? DOUBLE_CLICK : RELOAD);
    return result;
  });
}

function sessionAfter({ headers }: RequestContext, reply: Reply, { realm }: Identity): Outcome['session'] {
  const cookie = reply.headers['set-cookie']?.toString() ?? headers.cookie ?? '';
  const session = realm.sessions?.read(cookie);
  return session && { realm: realm.name, id: session.id, cookie };
}

async function hasItsSession(
  services: Services,
  context: RequestContext,
  { at, session }: Outcome,
): Promise<boolean> {
  if (!session) return true;
  const realm = context.snapshot.realms.get(session.realm);
  const cookie = Math.abs(services.clock() - at) < DOUBLE_CLICK ? session.cookie : context.headers.cookie;
  return (
    realm !== undefined &&
    (await bySessionAlone(services, context, realm, cookie ?? ''))?.session.id === session.id
  );
}
