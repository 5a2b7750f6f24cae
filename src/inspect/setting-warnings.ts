import { findsNestedGroups, type LdapSource } from '../accounts/directories/ldap/source.js';
import type { Config, Realm, Route } from '../config/config.js';
import { collide } from '../config/listen.js';
import { shortPath } from '../config/source-files.js';
import { hostMatches } from '../policy/host.js';
import { involvesLogin, partsOf, type Requirement } from '../policy/requirement.js';
import type { Problem } from '../problem.js';

/** Settings that are valid, but undo a protection or cannot be meant. */
export function findSettingWarnings(config: Config): Problem[] {
  const { file, cwd } = config.origin;
  const { routes } = config.table;
  const problems: Problem[] = [];

  const used = new Set([
    config.console?.realm,
    ...routes.map((route) => involvesLogin(route.requirement) && route.realm),
  ]);
  for (const { name, place } of config.realms.values()) {
    if (!used.has(name))
      problems.push({
        place,
        message: `no route asks for a login to realm "${name}". Use it in a route, or remove it.`,
      });
  }
  for (const realm of config.realms.values())
    problems.push(...findStrayDomain(realm, routes), ...findMissedGroups(realm, routes));
  if (config.trustedProxies.networks?.sources.some((source) => /\/0+$/.test(source))) {
    problems.push({
      place: file === undefined ? 'HTGATE_TRUSTED_PROXIES' : shortPath(file, cwd),
      message:
        'every address is a trusted proxy, so any client can choose its own address for `ip` rules and the throttle. List only your proxies.',
    });
  }
  const firstUses = new Map(routes.toReversed().map((route) => [route.upstream, route]));
  for (const [upstream, route] of firstUses) {
    const { place } = route;
    if (upstream?.insecure) {
      problems.push({
        place,
        message: `the certificate of ${upstream.id} is not checked. Replace \`insecure\` with \`ca\`.`,
      });
    }
    if (upstream && Number(upstream.minTls) < 1.2) {
      problems.push({
        place,
        message: `${upstream.id} may use TLS ${upstream.minTls} and weak ciphers, which someone on the way can break. Keep it on a network that you trust, and remove \`min_tls\` once it speaks TLS 1.2.`,
      });
    }
    if (upstream && loops(config, route)) {
      problems.push({
        place,
        message: `the upstream ${upstream.id} is where htgate itself listens. Change \`listen\`, or in a container name the app's host.`,
      });
    }
  }
  return problems;
}

/** A route without `host` may well serve hosts of the domain. */
function findStrayDomain({ name, place, session }: Realm, routes: readonly Route[]): Problem[] {
  const domain = session?.domain;
  const own = routes.filter((route) => route.realm === name && involvesLogin(route.requirement));
  if (domain === undefined || own.length === 0) return [];
  const isUnder = (host: string): boolean => host.endsWith(`.${domain}`) || hostMatches(host, domain);
  if (own.some(({ hosts }) => hosts?.some(isUnder) ?? true)) return [];
  const message = `no host of realm "${name}" lies under ${domain}, so each asks for a login of its own. Set \`session.domain\` to a domain that they share.`;
  return [{ place, message }];
}

/** Active Directory is known by the attributes that its users log in with. */
function findMissedGroups({ name, accounts: { directory } }: Realm, routes: readonly Route[]): Problem[] {
  const ldap = directory && 'loginAttributes' in directory ? (directory as LdapSource) : undefined;
  if (!ldap || !/samaccountname|userprincipalname/i.test(ldap.users.filter) || findsNestedGroups(ldap))
    return [];
  const barsGroup = (rule: Requirement): boolean =>
    rule.kind === 'not' && [...partsOf(rule)].some((part) => part.kind === 'member' && part.groups.size > 0);
  const route = routes.find(
    ({ realm, requirement }) => realm === name && [...partsOf(requirement)].some(barsGroup),
  );
  const message = `\`not\` misses a user who is in a group through another, such as Domain Users. In the \`group_filter\` of realm "${name}", use (member:1.2.840.113556.1.4.1941:={dn}).`;
  return route ? [{ place: route.place, message }] : [];
}

function loops({ listen }: Config, { upstream }: Route): boolean {
  if (!listen || !upstream) return false;
  if (upstream.socketPath !== undefined) return collide(listen, { kind: 'unix', path: upstream.socketPath });
  const { hostname, port, protocol } = new URL(upstream.origin);
  const host = hostname.replace(/^\[|\]$/g, '');
  const local = /^(?:localhost|127\.[\d.]+|::1)$/.test(host);
  return (
    local && collide(listen, { kind: 'tcp', host, port: Number(port || (protocol === 'https:' ? 443 : 80)) })
  );
}
