import type { Readable } from 'node:stream';
import type { ClientSocket } from './client-address.js';

/** One request of a client, whatever protocol brought it. The listener makes it; the gate and the pages see only this. */
export interface ClientRequest {
  readonly method: string;
  /** As it arrived, one character a byte. */
  readonly target: string;
  /** The host and port that it is for. Undefined unless it names exactly one. */
  readonly authority: string | undefined;
  /** Names and values in turn, as HTTP/1.1 has them: with Host, and without pseudo-headers. */
  readonly rawHeaders: readonly string[];
  /** The connection that it came on, which other requests may share. */
  readonly socket: ClientSocket;
  /** By `performance.now`. */
  readonly arrived: number;
  readonly hasBody: boolean;
  /** The status that the client was sent. 0 until then. */
  readonly status: number;
  /** Whether the response is over, or the client has left. */
  readonly closed: boolean;
  /** Set while htgate only waits on the client, as for a form. That needs no login, so the connection counts as idle. */
  waitsForClient: boolean;
  /** The value of the header with this lower-case name. */
  header(name: string): string | undefined;
  /** Asks a client that waits for `100 Continue` to send the body, so call it only if the body is wanted. */
  body(): Readable;
  /** Calls `listener` once the request is closed: at once if it is. */
  onClose(listener: () => void): void;
  /** Cuts the request off, so that no client can take its response for a whole one. */
  abort(): void;
}
