import type { Refusal, RefusalReason } from '../gate/decision.js';

/** What htgate tells a person. Plain text. */
export interface Words {
  readonly title: string;
  readonly message: string;
}

const BY_STATUS: Readonly<Record<Refusal['status'], Words>> = {
  400: { title: 'This request cannot be used', message: 'The request is malformed.' },
  401: { title: 'Login needed', message: 'This needs a valid user name and password.' },
  403: { title: 'No access', message: 'You may not open this address.' },
  404: { title: 'Page not found', message: 'There is no page at this address.' },
  413: { title: 'Too much data', message: 'The request is larger than this address accepts.' },
  429: { title: 'Too many attempts', message: 'Too many wrong passwords were tried.' },
  500: { title: 'Something went wrong', message: 'The request failed inside htgate. Its log has the cause.' },
  502: { title: 'The app is not answering', message: 'It may be restarting. Try again in a moment.' },
  503: { title: 'Not available just now', message: 'Your access cannot be checked. Try again in a moment.' },
  504: { title: 'The app took too long', message: 'It did not answer in time. Try again in a moment.' },
};

/** Only what the client can see in its own request: nothing about users, rules or upstreams. */
const BY_REASON: Partial<Readonly<Record<RefusalReason, string>>> = {
  'dot-segment': 'The path has a "." or ".." segment, plain or encoded. Ask for the path that it stands for.',
  'control-character': 'The address has a control character, plain or encoded. Remove it.',
  'too-many-readings': 'The path is encoded so that it can be read in too many ways. Write it more plainly.',
  'several-realms': 'The path can be read in ways that need different logins. Write it more plainly.',
  'reserved-path': 'The path can be read as one under /.htgate/, which is reserved. Write it more plainly.',
  'bad-target': 'The address is malformed: it is no path, or has a raw # or a misplaced slash.',
  'bad-host': 'The Host or X-Forwarded-Host header does not hold a host name.',
  'doubled-header': 'A header that takes one value, such as Host or Authorization, came twice. Send it once.',
  'bad-method-override': 'A method override header names no method, or too many.',
  'bad-destination': 'The Destination header is malformed, or leads to another app.',
  'bad-upgrade': 'Only a WebSocket may switch protocols here. Send the request without its Upgrade header.',
  connect: 'CONNECT is not supported: this is not a forward proxy.',
  'foreign-origin': 'This request must come from a page of this site, and its Origin header does not say so.',
};

/** The same for an unknown user, a locked one and a wrong password. */
export function wordsFor({ status, reason, identity, retryAfter }: Refusal): Words {
  const words = BY_STATUS[status];
  if (status === 429)
    return { ...words, message: `${words.message} Try again in ${duration(retryAfter ?? 60)}.` };
  if (status === 401 && identity) return BY_STATUS[403];
  return { ...words, message: BY_REASON[reason] ?? words.message };
}

/** Rounded up, as in `3 minutes`. */
export function duration(seconds: number): string {
  const [size, unit] = seconds > 7200 ? [3600, 'hour'] : seconds >= 60 ? [60, 'minute'] : [1, 'second'];
  const count = Math.ceil(seconds / size);
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}
