import ipaddr from 'ipaddr.js';
import type { Config, Route } from '../config/config.js';
import { partsOf } from '../policy/requirement.js';
import type { Verdict } from './simulate.js';

/** A host, an address, or both. */
export interface Origin {
  readonly host?: string | undefined;
  readonly ip?: string | undefined;
}

/** The host and the address that stood in for those that an inquiry left out. */
export interface Assumed extends Origin {
  /** Examples of others that give another outcome. */
  readonly otherwise: readonly (Origin & Pick<Verdict, 'outcome'>)[];
  /** Whether the host is assumed and chooses the user file, as with `htpasswd_dir`. Those hosts are not tried. */
  readonly usersByHost: boolean;
}

/** How a request ends, and the routes that it picks. */
type Trial = (origin: Origin) => Promise<{ outcome: Verdict['outcome']; routes: readonly Route[] }>;

const MAX_EXAMPLES = 5;

/** Tries each host that a route names, from each range of addresses that the routes there tell apart. */
export async function otherOutcomes(
  config: Config,
  assumed: Origin,
  trial: Trial,
): Promise<Assumed['otherwise']> {
  const named = assumed.host === undefined ? [] : config.table.routes.flatMap(({ hosts }) => hosts ?? []);
  const given = await trial({});
  const found: Assumed['otherwise'][number][] = [];
  for (const host of [undefined, ...new Set(named)]) {
    const at = { host: host?.replace('*', 'any') };
    const addresses = assumed.ip === undefined ? [] : addressesToTry((await trial(at)).routes);
    for (const ip of [undefined, ...addresses]) {
      const { outcome } = await trial({ ...at, ip });
      const isKnown = found.some(
        (other) => other.outcome === outcome && (other.host === host || (!other.host && other.ip === ip)),
      );
      if (outcome !== given.outcome && !isKnown) found.push({ host, ip, outcome });
      if (found.length === MAX_EXAMPLES) return found;
    }
  }
  return found;
}

/** An outcome can change only at the first address of a range, or at the first after it. */
function addressesToTry(routes: readonly Route[]): Set<string> {
  const ranges = routes
    .flatMap(({ requirement }) => [...partsOf(requirement)])
    .flatMap((part) => (part.kind === 'ip' ? part.networks.sources : []))
    .map(edgesOf);
  return new Set([...ranges.flat(), ...(ranges.length > 0 ? ['0.0.0.0', '::'] : [])]);
}

function edgesOf(range: string): string[] {
  const [address = '', length] = range.split('/');
  const bytes = Buffer.from(ipaddr.parse(address).toByteArray());
  const size = 1n << BigInt(length === undefined ? 0 : bytes.length * 8 - Number(length));
  const first = (BigInt(`0x${bytes.toString('hex')}`) / size) * size;
  return [first, first + size].map((edge) => {
    const hex = edge
      .toString(16)
      .padStart(bytes.length * 2, '0')
      .slice(-bytes.length * 2);
    return ipaddr.fromByteArray([...Buffer.from(hex, 'hex')]).toString();
  });
}

/** In sentences, for the command and the console alike. None if nothing was assumed. */
export function describeAssumed({ host, ip, otherwise, usersByHost }: Assumed): string[] {
  const parts = Object.entries({ host, address: ip }).filter(([, value]) => value !== undefined);
  if (parts.length === 0) return [];
  const others = otherwise.map(({ host, ip, outcome }) => {
    const where = [host && `on ${host}`, ip && `from ${ip}`].filter(Boolean).join(' ');
    return `The answer would be another ${where}: ${outcome === 'own' ? 'not forwarded' : outcome}.`;
  });
  if (usersByHost) others.push('Each host has its own users here, so give a whole URL.');
  return [
    `Assumed: ${parts.map(([kind, value]) => `the ${kind} ${value}`).join(' and ')}.`,
    ...(others.length > 0
      ? others
      : [`No other ${parts.map(([kind]) => kind).join(' or ')} would change the answer.`]),
  ];
}
