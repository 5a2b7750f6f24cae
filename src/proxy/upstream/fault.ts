import type { ForwardFault } from '../../http/reply.js';
import { errorCode } from '../../problem.js';

const TIMEOUTS = ['ETIMEDOUT', 'UND_ERR_HEADERS_TIMEOUT'];
const HANG_UPS = ['ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET'];
const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'PROPFIND'];

export function faultOf(error: Error): ForwardFault {
  return TIMEOUTS.includes(errorCode(error) ?? '') ? 'upstream-timeout' : 'upstream-failed';
}

/** For the log. It may name the upstream's address, but holds nothing of the request. */
export function causeOf(error: Error): string {
  // Node reports a name whose every address failed as an AggregateError without a message.
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const { message } = first instanceof Error ? first : error;
  const code = errorCode(error);
  return (code === undefined || message.includes(code) ? message : `${code}: ${message}`).trim();
}

/** Whether a bodyless request that met this error on an idle connection may be sent again (RFC 9112 §9.3.1). */
export function mayRepeat(method: string, error: Error): boolean {
  return IDEMPOTENT.includes(method) && HANG_UPS.includes(errorCode(error) ?? '');
}
