import { type Compiled, rejected } from '../policy/compiled.js';
import { compileNetworks } from '../policy/networks.js';
import type { Config } from './config.js';
import { accepted } from './values.js';

/** Takes addresses, ranges and the word `unix`. */
export function parseTrustedProxies(sources: readonly string[]): Compiled<Config['trustedProxies']> {
  const ranges = sources.filter((source) => source.toLowerCase() !== 'unix');
  const unix = ranges.length < sources.length;
  if (ranges.length === 0) return accepted({ networks: undefined, unix });
  const networks = compileNetworks(ranges);
  if (networks.ok) return accepted({ networks: networks.value, unix });
  return rejected(`${networks.message} For a proxy on a unix socket, write unix.`);
}
