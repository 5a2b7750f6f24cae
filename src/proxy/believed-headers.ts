import type { Config } from '../config/config.js';
import { foldHeaderName } from '../http/header-names.js';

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

/** What tells of a user, as in X-Forwarded-Email. No token or key is among these: an app checks those itself. */
const ATTRIBUTE =
  '(?:(?:is|full|display|first|last|given|family|preferred|nick)-?)?' +
  '(?:user(?!-agent)|e?-?mail|group|role|login|admin|permission|(?:name|u?id|sub|subject|org|tenant|team)s?$)';

/** Matches the folded names by which a platform that may stand before htgate, such as Tailscale, names its user. */
export const FROM_A_PLATFORM =
  /^(?:cf-access-authenticated-|tailscale-user-|x-amzn-oidc-|x-goog-authenticated-|x-ms-client-principal|x-pomerium-claim-)/;

/**
 * Matches the folded names that an app may believe, and that nobody may therefore send. Beside the known families,
 * those are the identity headers and their kin: with X-Auth-User also X-Auth-Role, though not X-Auth-Token.
 */
export function believedHeaders({ user, groups }: Config['identityHeaders']): RegExp {
  const own = [user, groups].map(foldHeaderName);
  const kin = ['x-forwarded-', ...own.map(stemOf)].map((stem) => stem + ATTRIBUTE);
  const exact = [...own, ...OTHERS].map((name) => `${name}$`);
  return new RegExp(`^(?:${[...new Set([...FAMILIES, ...kin, ...exact])].join('|')})`);
}

/** `x-acme-` for X-Acme-User-Name, and for X-Acme-Who. */
function stemOf(name: string): string {
  return name.replace(new RegExp(`(?<=^|-)(?:${ATTRIBUTE}.*|[^-]*)$`), '');
}
