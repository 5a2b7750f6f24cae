import type { Reply } from '../http/reply.js';

/** On every reply that is built here. Not `no-referrer`, under which browsers post forms with `Origin: null`. */
const COMMON_HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
};

/** A 401 must name a scheme (RFC 9110 §15.5.2). Browsers do not know this one, so they show no prompt. */
export const SILENT_CHALLENGE = 'Cookie realm="htgate"';

export function replyOf(status: number, type: string, body: string): Reply {
  return {
    kind: 'reply',
    status,
    headers: { 'content-type': `${type}; charset=utf-8`, ...COMMON_HEADERS },
    body,
  };
}

export function jsonReply(status: number, value: object): Reply {
  return replyOf(status, 'application/json', `${JSON.stringify(value)}\n`);
}

export function redirectTo(location: string): Reply {
  return withHeaders(replyOf(303, 'text/plain', ''), { location });
}

export function withHeaders(reply: Reply, headers: Reply['headers']): Reply {
  return { ...reply, headers: { ...reply.headers, ...headers } };
}

/** A path with a query. Parameters that are undefined or empty are left out. */
export function linkTo(
  path: string,
  parameters: Readonly<Record<string, string | number | undefined>>,
): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value !== undefined && value !== '') query.set(name, String(value));
  }
  return query.size === 0 ? path : `${path}?${query.toString()}`;
}

/** For a page that not even its own origin may show in a frame. */
export function unframed(reply: Reply): Reply {
  const policy = reply.headers['content-security-policy']?.toString();
  if (policy === undefined) return reply;
  return withHeaders(reply, {
    'content-security-policy': policy.replace("frame-ancestors 'self'", "frame-ancestors 'none'"),
    'x-frame-options': 'DENY',
  });
}
