import { createRequire } from 'node:module';
import { isIP } from 'node:net';
import type Ipaddr from 'ipaddr.js';
import { type Compiled, rejected } from './compiled.js';

export interface Networks {
  readonly sources: readonly string[];
  /** Undefined when `address` is not an IP address, as for a client on a unix socket. */
  has(address: string): boolean | undefined;
}

/** Takes addresses and CIDR ranges. An IPv4-mapped IPv6 address counts as its IPv4 address. */
export function compileNetworks(sources: readonly string[]): Compiled<Networks> {
  const ipaddr = createRequire(import.meta.url)('ipaddr.js') as typeof Ipaddr;
  const ranges: { base: Ipaddr.IPv4 | Ipaddr.IPv6; bits: number }[] = [];
  for (const source of sources) {
    const [, address = '', length] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(source) ?? [];
    // ipaddr.js alone would read "10.1" as 10.0.0.1 and "010.0.0.1" as octal.
    const family = isIP(address);
    const width = family === 4 ? 32 : 128;
    const base = family === 0 ? undefined : ipaddr.process(address);
    const mappedBits = base?.kind() === 'ipv4' ? width - 32 : 0;
    const bits = Number(length ?? width) - mappedBits;
    if (!base || bits < 0 || bits + mappedBits > width) {
      return rejected(`"${source}" is not an address or a range. Write it like 10.0.0.0/8 or fd00::/8.`);
    }
    ranges.push({ base, bits });
  }

  function has(address: string): boolean | undefined {
    if (isIP(address) === 0) return undefined;
    const parsed = ipaddr.process(address.replace(/%.*/, ''));
    return ranges.some(({ base, bits }) => base.kind() === parsed.kind() && parsed.match(base, bits));
  }
  return { ok: true, value: { sources, has } };
}
