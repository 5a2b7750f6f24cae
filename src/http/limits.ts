/** What a client may cost. Sizes are in bytes and times in milliseconds. */
export interface Limits {
  readonly headerBytes: number;
  /** Below the 1,000 after which a Node upstream drops headers in silence, ours among them. */
  readonly headerCount: number;
  readonly headerTime: number;
  /** Between requests. Longer than any common load balancer keeps a connection (Google's: 600 s). */
  readonly idleTime: number;
  /** How long a request body may stand still while htgate waits for more of it. */
  readonly stallTime: number;
  /** Requests that wait behind another on one connection. */
  readonly pipelined: number;
  /** Once this much has arrived behind the first of those, the connection is not read until their turn comes. */
  readonly pipelinedBytes: number;
  /** For how long the rest of an answered request's body is thrown away, and how long it may stand still. */
  readonly lingerTime: number;
  readonly lingerSilence: number;
}

export const LIMITS: Limits = {
  headerBytes: 64 * 1024,
  headerCount: 500,
  headerTime: 30_000,
  idleTime: 620_000,
  stallTime: 300_000,
  pipelined: 256,
  pipelinedBytes: 32 * 1024,
  lingerTime: 30_000,
  lingerSilence: 5_000,
};
