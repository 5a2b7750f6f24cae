import { type Compiled, rejected } from './compiled.js';

const AUTHORITY = /^(?:(?:[\w-][\w.-]*|\[[\da-f:.]+\])(?::\d*)?)?$/i;
const MAX_PORT = 65_535;

/** The name in a Host header: lower case, without port or last dot. Undefined if it is malformed. */
export function hostName(authority: string): string | undefined {
  if (!AUTHORITY.test(authority) || authority.includes('..')) return undefined;
  const colon = authority.indexOf(':', authority.indexOf(']') + 1);
  const end = colon === -1 ? authority.length : colon;
  // Parsing the port is slow, and only one of five digits or more can be too high.
  if (authority.length - end > 5 && Number(authority.slice(end + 1)) > MAX_PORT) return undefined;
  const name = authority.slice(0, end).toLowerCase();
  return name.endsWith('.') ? name.slice(0, -1) : name;
}

/** Normalises `example.com` or `*.example.com` for `hostMatches`. */
export function compileHost(source: string): Compiled<string> {
  const wildcard = source.startsWith('*.') ? '*.' : '';
  const name = hostName(source.slice(wildcard.length));
  if (name) return { ok: true, value: wildcard + name };
  return rejected(
    `"${source}" is not a host name. Write it like example.com or "*.example.com", with no scheme, and in punycode.`,
  );
}

/** A wildcard covers names at any depth below its domain, but not the domain itself. */
export function hostMatches(pattern: string, name: string): boolean {
  return pattern.startsWith('*') ? name.endsWith(pattern.slice(1)) : name === pattern;
}
