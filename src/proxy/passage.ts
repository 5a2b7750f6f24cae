import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Config, Route } from '../config/config.js';
import type { User } from '../policy/requirement.js';
import type { Target } from '../policy/target.js';

/** Who is on the other end, after `trusted_proxies` has been applied. */
export interface Client {
  /** An IP address, or `unix` for a unix socket, or `unknown` if a trusted proxy sent nonsense. */
  readonly address: string;
  /** The socket's own peer, in the same form. */
  readonly peer: string;
  /** Whether the peer is a trusted proxy. */
  readonly trusted: boolean;
  readonly protocol: 'http' | 'https';
}

/** A response of htgate's own. Header values have one character a byte. */
export interface Answer {
  readonly kind: 'answer';
  readonly status: number;
  readonly headers: Readonly<Record<string, string | string[]>>;
  readonly body: string;
}

/** In order: 502, 504, 413. */
export type ForwardFault = 'upstream-failed' | 'upstream-timeout' | 'body-too-large';

/** Leave to forward one request. */
export interface Passage {
  readonly kind: 'passage';
  readonly config: Config;
  readonly route: Route;
  readonly target: Target;
  readonly client: Client;
  readonly user: User | undefined;
  /** True when a session cookie admitted the request: shared caches cannot see that it needed a login. */
  readonly byCookie: boolean;
  /** A session cookie to set. No shared cache may store the response that carries it. */
  readonly setCookie: string | undefined;
  /** Reports a fault, with its cause for the log, and gives what to send if nothing has been sent yet. */
  fail(fault: ForwardFault, cause?: string): Promise<Answer>;
}

/** The gate has taken the response over and will write it itself. */
export interface Handled {
  readonly kind: 'handled';
}

export type Outcome = Passage | Answer | Handled;

/**
 * Sees every request first, WebSocket handshakes included, with the target as it arrived.
 * The response emits `close` when the exchange or tunnel is over, and destroying it ends either.
 */
export type Gate = (
  request: IncomingMessage,
  response: ServerResponse,
  target: string,
) => Outcome | Promise<Outcome>;

/** Cookies with this prefix are htgate's: never forwarded, and never accepted from an upstream. */
export const COOKIE_PREFIX = 'htgate.';
