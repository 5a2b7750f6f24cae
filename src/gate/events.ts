import type { RequestContext } from './context.js';
import type { Decision } from './decision.js';

/** One finished request, safe to log and to show: no password, hash, cookie or query. */
export interface RequestEvent {
  readonly client: string;
  /** `allow`: the status is the app's. `refuse` and `error`: it is htgate's. `own`: one of htgate's pages. */
  readonly decision: 'allow' | 'refuse' | 'error' | 'own';
  readonly reason: string;
  /** 0 if the client left before there was one. */
  readonly status: number;
  readonly ms: number;
  readonly user: string | undefined;
  /** The label of the token that proved the user. */
  readonly token: string | undefined;
  readonly realm: string | undefined;
  readonly route: string | undefined;
  readonly method: string;
  readonly host: string | undefined;
  readonly path: string | undefined;
  readonly cause: string | undefined;
}

export type RecentRefusal = RequestEvent & { readonly time: number };

const MAX_PATH = 1024;
const MAX_RECENT = 200;

/** Tells the log, the metrics and the console of each request as it ends. */
export class RequestEvents {
  readonly #listeners = new Set<(event: RequestEvent) => void>();
  readonly #recent: RecentRefusal[] = [];

  /** Returns the function that ends the subscription. */
  subscribe(listener: (event: RequestEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Starts to keep the last refusals, first challenges apart. Returns a view of them, newest first. */
  keepRefusals(now: () => number): () => readonly RecentRefusal[] {
    this.subscribe((event) => {
      if (event.decision !== 'refuse' || event.reason === 'no-credentials') return;
      if (this.#recent.unshift({ ...event, time: now() }) > MAX_RECENT) this.#recent.pop();
    });
    return () => this.#recent;
  }

  /** Reports the request once its response is over. `status` is for a reply that reaches the client with another. */
  recordOnClose(context: RequestContext, decision: Decision, status?: number): void {
    context.request.onClose(() => this.#report(context, decision, status));
  }

  #report(context: RequestContext, decision: Decision, status = context.request.status): void {
    if (this.#listeners.size === 0) return;
    const { request } = context;
    const fault = decision.kind === 'allow' ? decision.fault : undefined;
    const target = context.routing.kind === 'malformed' ? undefined : context.routing.target;
    const refusal = decision.kind === 'refuse' ? decision : undefined;
    const { identity } = decision;
    const event: RequestEvent = {
      client: context.client.address,
      decision: fault ? 'error' : decision.kind,
      reason: fault?.reason ?? (decision.kind === 'own' ? 'page' : decision.reason),
      status: request.status === 0 ? 0 : status,
      ms: Math.round((performance.now() - request.arrived) * 10) / 10,
      user: identity?.account.name ?? refusal?.triedUser,
      token: identity?.proof === 'token' ? identity.token.label : undefined,
      realm: (identity?.realm ?? refusal?.realm)?.name,
      route: decision.kind === 'own' ? undefined : decision.route?.label,
      method: context.facts.method,
      host: target?.host.slice(0, 255),
      path: loggedPath(target?.path ?? context.facts.target),
      cause: fault?.cause ?? refusal?.cause,
    };
    for (const listener of this.#listeners) listener(event);
  }
}

/** An absolute-form target that could not be parsed may hold a password, and `;params` a session id. */
function loggedPath(target: string): string | undefined {
  if (!target.startsWith('/')) return undefined;
  if (target.length <= MAX_PATH && !/[^!-~]|[?#;]/.test(target)) return target;
  return target
    .slice(0, MAX_PATH)
    .replace(/[?#].*/s, '')
    .replace(/(;[^/;=]*=)[^/;]*/g, '$1')
    .replace(/[^!-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}
