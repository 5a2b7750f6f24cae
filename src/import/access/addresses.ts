import { isIPv4 } from 'node:net';
import { compileNetworks } from '../../policy/networks.js';

/** A range from any form that Apache takes: `10.1`, `10.1.0.0/255.255.0.0`, `10.1.0.0/16`, IPv6. */
export function readAddress(text: string): string | undefined {
  const [address = '', mask, ...more] = text.split('/');
  // Apache refuses an IPv4 address in IPv6 form, and a prefix of no bits.
  if (more.length > 0 || /^::ffff:/i.test(address)) return undefined;
  const bits = mask !== undefined && isIPv4(mask) ? bitsOf(mask) : mask;
  if (bits !== undefined && !(Number(bits) > 0)) return undefined;
  let range = bits === undefined ? address : `${address}/${bits}`;
  if (bits === undefined && /^\d{1,3}(?:\.\d{1,3}){0,2}\.?$/.test(address)) {
    const octets = address.replace(/\.$/, '').split('.');
    range = `${[...octets, 0, 0, 0].slice(0, 4).join('.')}/${octets.length * 8}`;
  }
  return compileNetworks([range]).ok ? range : undefined;
}

/** '0' for a mask with gaps, which no range can stand for. */
function bitsOf(mask: string): string {
  const binary = mask
    .split('.')
    .map((octet) => Number(octet).toString(2).padStart(8, '0'))
    .join('');
  return String(/^(1*)0*$/.exec(binary)?.[1]?.length ?? 0);
}
