import { foldHeaderName } from '../http/header-names.js';
import { carriesRequests } from '../http/upgrades.js';
import { type Compiled, rejected } from '../policy/compiled.js';
import type { Entry } from './entry.js';
import { type Fields, type Keys, mapOf, namedValues } from './keys.js';
import { converted, parsed } from './value-types.js';
import { accepted } from './values.js';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const OF_THE_CONNECTION =
  /^(?:connection|content-length|expect|http2-settings|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade)$/;
const TAKEN =
  /^(?:authorization|cookie|destination|forwarded|host|origin|proxy|proxy-authorization|x-real-ip|content-.*|x-forwarded-(?:for|host|port|prefix|proto))$/;

const headerValue = parsed((source) =>
  /[\x00-\x08\x0a-\x1f\x7f]/.test(source.trim())
    ? rejected('a header value cannot hold a line break or a control character. Write it on one line.')
    : accepted(source.trim()),
);

export function parseIdentityHeader(source: string): Compiled<string> {
  if (!TAKEN.test(foldHeaderName(source))) return parseHeaderName(source);
  return rejected(`"${source}" already has a meaning. Choose a name such as Remote-User.`);
}

/** An item of `remove_request_headers` or `remove_response_headers`. */
export function parseRemovedHeader(source: string): Compiled<string> {
  if (foldHeaderName(source) === 'host')
    return rejected('every request needs a Host header. Set `host` under `upstream` to change it.');
  if (source.includes('*'))
    return rejected(`"${source}" is a pattern, and only names work here. List each header.`);
  return OF_THE_CONNECTION.test(foldHeaderName(source))
    ? rejected(
        `"${source}" describes one connection or frames the body, so htgate writes it itself. Take it off the list.`,
      )
    : parseHeaderName(source);
}

/** An item of `upgrades`, in lower case. */
export const upgradeProtocol = parsed((source) => {
  if (!/^[\w.+-]+(?:\/[\w.+-]+)?$/.test(source))
    return rejected(
      `"${source}" is not a protocol. Write it as the Upgrade header does, like tcp or SPDY/3.1.`,
    );
  return carriesRequests(source)
    ? rejected(`"${source}" would carry further requests to the app with no rule applied. Remove it.`)
    : accepted(source.toLowerCase());
});

const identityHeader = parsed(parseIdentityHeader);

export const IDENTITY_KEYS = {
  user: { type: identityHeader, default: 'X-Forwarded-User', about: "The header with the user's name." },
  groups: { type: identityHeader, default: 'X-Forwarded-Groups', about: 'The header with their groups.' },
} satisfies Keys;

export type IdentityHeaders = Fields<typeof IDENTITY_KEYS>;

export const identityHeaders = mapOf(IDENTITY_KEYS, (headers, entry) => {
  if (foldHeaderName(headers.user) === foldHeaderName(headers.groups))
    entry.report('the user and the groups would share a header. Give each its own.');
  return headers;
});

/** Pairs of name and value. */
export const headers = converted(
  namedValues(headerValue, (name, value) => [name, value ?? ''] as const),
  (pairs, entry) => {
    const seen = new Set<string>();
    for (const [name, child] of entry.named()) {
      const checked = parseHeaderName(name);
      if (!checked.ok) child.reportKey(checked.message);
      else if (seen.has(name.toLowerCase()))
        child.reportKey('this header is set twice, as letter case does not count. Keep one.');
      seen.add(name.toLowerCase());
    }
    return pairs;
  },
);

/** Reports the `request_headers` that htgate sets by other keys. */
export function checkRequestHeaders(entry: Entry, identity: IdentityHeaders): void {
  for (const [name, child] of entry.named()) {
    if (foldHeaderName(name) === 'host') {
      child.reportKey('the Host header belongs to the upstream. Set `host` under `upstream`.');
    } else if ([identity.user, identity.groups].map(foldHeaderName).includes(foldHeaderName(name))) {
      child.reportKey('htgate sets this header from the login. Remove it, or change `identity_headers`.');
    }
  }
}

function parseHeaderName(name: string): Compiled<string> {
  if (!TOKEN.test(name)) return rejected('this is not a header name. Use letters, digits and dashes.');
  if (!OF_THE_CONNECTION.test(foldHeaderName(name))) return accepted(name);
  return rejected(`"${name}" describes one connection or frames the body, so it cannot be set. Remove it.`);
}
