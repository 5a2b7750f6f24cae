import type { Config } from '../config/config.js';
import { foldHeaderName } from '../http/header-names.js';

/** The client's address, as a front may pass it on. It names no user. */
const ADDRESS = '(?:x-)?remote-(?:addr|address|ip|host|port)$';

/** How the names begin by which login proxies tell an app of its user. */
const FAMILIES = [
  'remote-',
  'x-remote-',
  'x-webauth-',
  'x-auth-request-',
  'x-authenticated-',
  'x-authentik-',
  'x-vouch-',
  'oidc-claim-',
];

/** The path that was really asked for, and what CGI makes HTTP_PROXY, which redirects the app's own requests. */
const OTHERS = ['x-original-url', 'x-rewrite-url', 'proxy'];

/** What tells of a user, as in X-Forwarded-Email. */
const ATTRIBUTE =
  '(?:(?:is|full|display|first|last|given|family|preferred|nick)-?)?' +
  '(?:user(?!-agent)|e?-?mail|group|role|login|admin|permission|(?:name|u?id|sub|subject|org|tenant|team)s?$)';

/** An app checks these itself, so X-User-Token is no kin of X-User. */
const NO_SECRET = '(?!.*(?:token|key|secret|password|signature)$)';

/** Matches the folded names that only a front may set: an address, and the user of a platform such as Tailscale. */
export const FROM_A_FRONT = new RegExp(
  `^(?:${ADDRESS}|cf-access-authenticated-|tailscale-user-|x-amzn-oidc-|x-goog-authenticated-|x-ms-client-principal|x-pomerium-claim-)`,
);

/**
 * Matches the folded names that an app may believe, and that nobody may therefore send. Beside the known families,
 * those are the identity headers and their kin: with X-Auth-User also X-Auth-Role, though not X-Auth-Token.
 */
export function believedHeaders({ user, groups }: Config['identityHeaders']): RegExp {
  const own = [user, groups].map(foldHeaderName);
  const kin = ['x-forwarded-', ...own.map(stemOf)].map((stem) => stem + NO_SECRET + ATTRIBUTE);
  const exact = [...own, ...OTHERS].map((name) => `${name}$`);
  return new RegExp(`^(?:${exact.join('|')}|(?!${ADDRESS})(?:${[...FAMILIES, ...new Set(kin)].join('|')}))`);
}

/** `x-acme-` for X-Acme-User-Name, and for X-Acme-Who. */
function stemOf(name: string): string {
  return name.replace(new RegExp(`(?<=^|-)(?:${ATTRIBUTE}.*|[^-]*)$`), '');
}
