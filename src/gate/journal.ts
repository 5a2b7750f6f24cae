import type { ServerResponse } from 'node:http';
import type { ForwardFault } from '../proxy/passage.js';
import type { Verdict } from './verdict.js';
import type { Visit } from './visit.js';

/** One finished request, safe to log and to show: no password, hash, cookie or query. */
export interface Entry {
  readonly client: string;
  /** `allow`: the status is the app's. `refuse` and `error`: it is htgate's. `own`: one of htgate's pages. */
  readonly decision: 'allow' | 'refuse' | 'error' | 'own';
  readonly reason: string;
  /** 0 if the client left before there was one. */
  readonly status: number;
  readonly ms: number;
  readonly user: string | undefined;
  readonly realm: string | undefined;
  readonly route: string | undefined;
  readonly method: string;
  readonly host: string | undefined;
  readonly path: string | undefined;
  readonly cause: string | undefined;
}

/** What went wrong after a request was allowed. */
export interface Fault {
  readonly reason: ForwardFault | 'revoked';
  readonly cause: string | undefined;
}

export type RecentRefusal = Entry & { readonly time: number };

const MAX_PATH = 1024;
const MAX_RECENT = 200;

/** Tells the log, the metrics and the console of each request as it ends. */
export class Journal {
  readonly #listeners = new Set<(entry: Entry) => void>();
  readonly #recent: RecentRefusal[] = [];

  /** Returns the function that ends the subscription. */
  subscribe(listener: (entry: Entry) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Starts to keep the last refusals, first challenges apart. Returns a view of them, newest first. */
  keepRefusals(now: () => number): () => readonly RecentRefusal[] {
    this.subscribe((entry) => {
      if (entry.decision !== 'refuse' || entry.reason === 'no-credentials') return;
      if (this.#recent.unshift({ ...entry, time: now() }) > MAX_RECENT) this.#recent.pop();
    });
    return () => this.#recent;
  }

  /** For a response that is not a forwarded one: reports it once it is over, with the verdict as it is then. */
  follow(visit: Visit, response: ServerResponse, verdict: () => Verdict): void {
    const report = (): void => this.report(visit, response, verdict());
    if (response.closed) report();
    else response.on('close', report);
  }

  report(visit: Visit, response: ServerResponse, verdict: Verdict, fault?: Fault): void {
    if (this.#listeners.size === 0) return;
    const target = visit.routing.kind === 'malformed' ? undefined : visit.routing.target;
    const refusal = verdict.kind === 'refuse' ? verdict : undefined;
    const { identity } = verdict;
    const entry: Entry = {
      client: visit.client.address,
      decision: fault ? 'error' : verdict.kind,
      reason: fault?.reason ?? (verdict.kind === 'own' ? 'page' : verdict.reason),
      status: response.headersSent || response.statusCode === 101 ? response.statusCode : 0,
      ms: Math.round((performance.now() - visit.started) * 10) / 10,
      user: identity?.account.name ?? refusal?.triedUser,
      realm: (identity?.realm ?? refusal?.realm)?.realm.name,
      route: (verdict.kind === 'allow' ? verdict.routing.route : refusal?.route)?.label,
      method: visit.facts.method,
      host: target?.host.slice(0, 255),
      path: loggedPath(target?.path ?? visit.facts.target),
      cause: fault?.cause ?? refusal?.cause,
    };
    for (const listener of this.#listeners) listener(entry);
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
