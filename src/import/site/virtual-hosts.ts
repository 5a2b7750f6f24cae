import { compileHost, hostMatches } from '../../policy/host.js';
import { HtgateError } from '../../problem.js';
import { type Directive, faulty } from '../apache/syntax.js';
import { includes } from '../paths/language.js';
import { readWildcard } from '../paths/wildcard.js';
import type { Report } from '../report.js';

/** The main server, or a virtual host with what it inherits. */
export interface Site {
  /** Undefined for the site that gets every other name. */
  readonly hosts: readonly string[] | undefined;
  /** Its ServerName and each ServerAlias, as written. */
  readonly names: readonly string[];
  /** Set if the virtual hosts are for one of the machine's addresses only. */
  readonly address: string | undefined;
  readonly inherited: readonly Directive[];
  readonly own: readonly Directive[];
  /** Undefined if the files do not tell, as with an .htaccess file alone. So is `scheme`. */
  readonly port: string | undefined;
  readonly scheme: 'http' | 'https' | undefined;
  /** Whether a redirect to this URL hands the client to another virtual host, whose rules may be stricter. */
  readonly leavesSite: (url: string) => boolean;
}

const UNCLEAR_NAME =
  'this name, or an earlier one, has a wildcard other than a first "*.". List the names. Until then, they are denied.';

/** The sites of one port, in the order in which Apache tries their names. */
export function findSites(
  directives: readonly Directive[],
  wanted: string | undefined,
  report: Report,
): Site[] {
  const inherited = directives.filter(({ key }) => key !== '<virtualhost');
  const all = directives.filter(({ key }) => key === '<virtualhost');
  const { chosen, port: named } = chooseHosts(all, wanted, report);
  const listened = inherited.flatMap(
    ({ key, args }) => (key === 'listen' && /\d+$/.exec(args[0] ?? '')) || [],
  );
  const port = named === '*' ? usualPort(listened) : named;
  const [first] = chosen;
  const shared = (first ? addressesOf(first) : []).filter((one) =>
    chosen.every((host) => addressesOf(host).includes(one)),
  );
  const address = shared.includes('*') ? undefined : shared[0];
  const siteOf = (host: Directive | undefined, hosts: Site['hosts'], own: Site['own']): Site => ({
    hosts,
    names: namesOf(host ?? { children: [] }, inherited).map(({ name }) => name),
    address,
    inherited,
    own,
    port,
    scheme: schemeOf([...inherited, ...own], port) ?? (host && 'http'),
    leavesSite: (url) => host !== undefined && leavesHost(url, host, all, inherited),
  });
  for (const { key, args, place } of address === undefined ? inherited : []) {
    if (key === 'listen' && !/^(?:\*|\d+)$/.test(splitAddress(args[0] ?? '*').address))
      report.note({ place, message: 'this is for one address, and htgate takes all. Set `listen`.' });
  }
  if (!first) return [siteOf(undefined, undefined, [])];

  const sites: Site[] = [];
  /** Patterns that `host` cannot express. A name that one of them may take must not reach a later site. */
  const unclear: string[] = [];
  // Apache picks by the address that a client connects to before it looks at the name, and htgate cannot.
  const oneAddress = shared.length > 0;
  let fallback = oneAddress ? first : undefined;
  for (const host of chosen) {
    const message = 'this virtual host has an address of its own. Import it by itself.';
    const own =
      oneAddress || addressesOf(host).includes('*')
        ? host.children
        : [faulty({ place: host.place, message })];
    const hosts: string[] = [];
    for (const { name, place } of namesOf(host, inherited)) {
      const compiled = compileHost(name);
      if (compiled.ok && !unclear.some((pattern) => mayTake(pattern, compiled.value)))
        hosts.push(compiled.value);
      else if (name === '*' && unclear.length === 0) return [...sites, siteOf(host, undefined, own)];
      else {
        report.problem({ place, message: UNCLEAR_NAME });
        unclear.push(name.toLowerCase());
        fallback = undefined;
      }
    }
    if (hosts.length > 0) sites.push(siteOf(host, [...new Set(hosts)], own));
  }
  if (!fallback) {
    const refusal = faulty({
      place: first.place,
      message: 'it is unclear which other names this site gets. List them.',
    });
    return [...sites, { ...siteOf(undefined, undefined, [refusal]), inherited: [] }];
  }
  return [...withoutDefault(sites, fallback), siteOf(fallback, undefined, fallback.children)];
}

/** The first site also gets every unknown name, so it needs routes by name only if a later site would take one. */
function withoutDefault(sites: readonly Site[], fallback: Directive): readonly Site[] {
  const [first, ...others] = sites;
  if (first?.own !== fallback.children) return sites;
  const later = others.flatMap(({ hosts = [] }) => hosts);
  const clash = first.hosts?.some((name) =>
    later.some((other) => hostMatches(other, name) || hostMatches(name, other)),
  );
  return clash ? sites : others;
}

function mayTake(pattern: string, host: string): boolean {
  const language = readWildcard(pattern);
  return !language || host.startsWith('*') || includes(language, host);
}

function namesOf(
  { children }: Pick<Directive, 'children'>,
  inherited: readonly Directive[],
): { name: string; place: string }[] {
  const serverName = [...inherited, ...children].findLast(({ key }) => key === 'servername');
  return [
    ...(serverName ? [serverName] : []),
    ...children.filter(({ key }) => key === 'serveralias'),
  ].flatMap(({ args, place }) => args.map((name) => ({ name: name.replace(/^\w+:\/\/|:\d+$/g, ''), place })));
}

/** htgate has one listener, and the same name often has different rules on ports 80 and 443. */
function chooseHosts(
  hosts: readonly Directive[],
  wanted: string | undefined,
  report: Report,
): { chosen: Directive[]; port: string } {
  const ports = hosts.flatMap(portsOf);
  const port = wanted ?? usualPort(ports) ?? '*';
  const chosen = hosts.filter((host) => portsOf(host).includes(ports.includes(port) ? port : '*'));
  if (hosts.length > 0 && chosen.length === 0) {
    const message = `no virtual host has port ${port}. Choose from: ${[...new Set(ports)].join(', ')}.`;
    throw new HtgateError('bad-usage', { place: '--port', message });
  }
  for (const { place } of hosts.filter((host) => !chosen.includes(host)))
    report.note({
      place,
      message: `left out, as it is not for port ${port}. Pass --port to import another.`,
    });
  return { chosen, port };
}

function usualPort(ports: readonly string[]): string | undefined {
  return ports.includes('443') ? '443' : ports[0];
}

/** Without an SSLEngine line, Apache turns TLS on for a site on port 443 that has a certificate. */
export function schemeOf(directives: readonly Directive[], port: string | undefined): Site['scheme'] {
  const engine = directives.findLast(({ key }) => key === 'sslengine');
  if (engine) return /^on$/i.test(engine.args.join()) ? 'https' : 'http';
  if (port === undefined) return undefined;
  return port === '443' && directives.some(({ key }) => key === 'sslcertificatefile') ? 'https' : 'http';
}

/** A name with a variable in it, such as `%{HTTP_HOST}`, is taken to be one of the virtual host's own. */
function leavesHost(
  url: string,
  host: Directive,
  all: readonly Directive[],
  inherited: readonly Directive[],
): boolean {
  const [, secure, name = '', port = secure ? '443' : '80'] =
    /^http(s)?:\/\/(.+?)(?::(\d+))?(?:\/|\$1|%\{REQUEST_URI\})/.exec(url) ?? [];
  const hasPort = (one: Directive): boolean => portsOf(one).some((own) => own === port || own === '*');
  if (!hasPort(host) && all.some(hasPort)) return true;
  const isOwn = namesOf(host, inherited).some((own) => mayTake(own.name.toLowerCase(), name.toLowerCase()));
  return all.length > 1 && !isOwn && !/[$%]/.test(name);
}

export function portsOf({ args }: Directive): string[] {
  return args.map((arg) => splitAddress(arg).port);
}

function splitAddress(text: string): { address: string; port: string } {
  const [, address = text, port = '*'] = /^(.*):(\d+|\*)$/.exec(text) ?? [];
  return { address: /^(?:_default_|0\.0\.0\.0|\[::\])$/i.test(address) ? '*' : address, port };
}

function addressesOf({ args }: Directive): string[] {
  return args.map((arg) => splitAddress(arg).address);
}
