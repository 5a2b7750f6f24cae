import { randomUUID } from 'node:crypto';
import type { RequestContext } from '../gate/context.js';
import type { Services } from '../gate/services.js';
import type { Reply } from '../http/reply.js';
import { bySessionAlone } from './current-user.js';
import { ownerOf } from './form-stamp.js';
import type { PageResult } from './page.js';

/** What a form came to. */
interface Outcome {
  readonly id: string;
  readonly reply: Reply;
  readonly at: number;
  /** Undefined if nobody was logged in by the end of the form. */
  readonly realm: string | undefined;
  /** The cookies that the browser was left with, and the id of the session among them. */
  readonly cookie: string;
  readonly session: string | undefined;
}

/** After a double click, the browser has neither followed the first reply nor taken its cookie. */
export const DOUBLE_CLICK = 15_000;
/** A page that a form has led to can be reloaded for this long. */
const RELOAD = 10 * 60_000;

/**
 * Carries out a form once. If the same browser sends the same form from the same page again, as by a double click or
 * a reload, it gets the first reply. That ends when its session changes, or when its user sends another form, which
 * may have undone this one. A form that failed is simply tried again. `cookieStart` is the `name=` of the session's
 * cookie, if that is not the realm's own.
 */
export async function submitOnce(
  services: Services,
  context: RequestContext,
  form: URLSearchParams,
  carryOut: () => Promise<PageResult>,
  cookieStart?: string,
): Promise<PageResult> {
  const owner = ownerOf(form);
  if (owner === undefined) return carryOut();
  const { outcomes, clock } = services;
  const { headers, facts, snapshot } = context;
  const key = JSON.stringify([browserOf(context), headers.authorization, facts.target, form.toString()]);
  const latest = `latest form of ${owner}`;

  async function stillHolds(earlier: Outcome): Promise<boolean> {
    if ((await outcomes.get<Pick<Outcome, 'id'>>(latest))?.id !== earlier.id) return false;
    if (earlier.realm === undefined) return true;
    const realm = snapshot.realms.get(earlier.realm);
    if (!realm) return false;
    const underWay = earlier.session !== undefined && Math.abs(clock() - earlier.at) < DOUBLE_CLICK;
    const cookie = underWay ? earlier.cookie : (headers.cookie ?? '');
    const session =
      cookieStart === undefined
        ? (await bySessionAlone(services, context, realm, cookie))?.session
        : realm.sessions?.read(cookie, cookieStart);
    return session?.id === earlier.session;
  }

  return outcomes.inTurn(key, async () => {
    const earlier = await outcomes.get<Outcome>(key);
    if (earlier && (await stillHolds(earlier))) return earlier.reply;
    const result = await carryOut();
    const reply = result.kind === 'served' ? result.reply : result;
    if (reply.kind !== 'reply' || reply.status >= 400) return result;
    const realm = result.kind === 'served' ? result.identity.realm : undefined;
    const cookie = [reply.headers['set-cookie'] ?? headers.cookie ?? []].flat().join('; ');
    const session = realm?.sessions?.read(cookie, cookieStart)?.id;
    const outcome: Outcome = { id: randomUUID(), reply, at: clock(), realm: realm?.name, cookie, session };
    await outcomes.put(key, outcome, reply.status === 303 ? DOUBLE_CLICK : RELOAD);
    await outcomes.put(latest, { id: outcome.id }, RELOAD);
    return result;
  });
}

/** What tells one browser at one site from others, as far as that goes without a cookie. */
export function browserOf({ client, request, facts }: RequestContext): string {
  return JSON.stringify([client.address, request.header('user-agent'), facts.host]);
}
