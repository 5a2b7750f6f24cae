import { type Compiled, rejected } from '../policy/compiled.js';
import { compileNetworks, type Networks } from '../policy/networks.js';

const SECOND = 1000;
const DAY = 86_400 * SECOND;
const DURATION_UNITS = { ms: 1, s: SECOND, m: 60 * SECOND, h: 3600 * SECOND, d: DAY, w: 7 * DAY };
const DURATION_PART = /(\d{1,12}(?:\.\d{1,6})?) ?(ms|[smhdw]) ?/g;
const SIZE = /^(\d{1,16}(?:\.\d{1,2})?) ?(?:([kmgt])(?:i?b|i)?|b)?$/i;

/** Node's timers overflow at 24.8 days, and then fire at once. */
const LONGEST_TIMER_DAYS = 24;

export function accepted<T>(value: T): Compiled<T> {
  return { ok: true, value };
}

/** Milliseconds, from `30s` or `1h30m`. */
export function parseDuration(text: string, maxDays = LONGEST_TIMER_DAYS): Compiled<number> {
  let total = 0;
  const rest = text
    .toLowerCase()
    .replace(DURATION_PART, (_, count: string, unit: keyof typeof DURATION_UNITS) => {
      total += Number(count) * DURATION_UNITS[unit];
      return '';
    });
  if (rest !== '')
    return rejected(`"${text}" is not a duration. Write it with a unit, like 30s, 5m, 12h or 7d.`);
  if (total < 1 || total > maxDays * DAY)
    return rejected(`"${text}" is out of range. Choose from 1ms to ${maxDays}d.`);
  return accepted(Math.round(total));
}

/** Bytes. As in nginx, every unit is a power of 1024. */
export function parseSize(text: string): Compiled<number> {
  const [, count, unit] = SIZE.exec(text) ?? [];
  const power = unit === undefined ? 0 : 'kmgt'.indexOf(unit.toLowerCase()) + 1;
  const bytes = Math.floor(Number(count) * 1024 ** power);
  if (Number.isSafeInteger(bytes)) return accepted(bytes);
  return rejected(`"${text}" is not a size. Write it like 512KB, 10MB or 2GB.`);
}

export function parseBoolean(text: string): Compiled<boolean> {
  if (/^(?:true|yes|on)$/i.test(text)) return accepted(true);
  if (/^(?:false|no|off)$/i.test(text)) return accepted(false);
  return rejected('this is a switch. Write true or false.');
}

/** The error never quotes the URL, which may hold a password or a token. */
export function parseUrl(text: string, schemes: readonly string[], example: string): Compiled<URL> {
  // The URL parser would drop line breaks, and take `http:app` for `http://app`.
  const url = /^\w+:\/\/[^\s\\]+$/.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && schemes.includes(url.protocol.slice(0, -1))) return accepted(url);
  const escapes = text.includes('@') ? ' In a password, write characters such as / # ? @ as % escapes.' : '';
  return rejected(
    `this is not a URL with the scheme ${schemes.join(' or ')}. Write it like ${example}.${escapes}`,
  );
}

/** The error does not quote the name: with a colon in it, the rest is probably a password. */
export function parseUserName(text: string): Compiled<string> {
  if (!/[:\x00-\x1f\x7f]/.test(text)) return accepted(text);
  return rejected('a user name cannot hold a colon or a control character. Write the name alone.');
}

/** Refuses `alice:HASH` in place of a file's name. A later "file not found" message would show the hash. */
export function parseUserFileName(text: string): Compiled<string> {
  if (!/^[^/\\]{2,}:|:[${]|[\x00-\x1f]/.test(text)) return accepted(text);
  return rejected(
    'this looks like a user entry, but the name of a file belongs here. Entries go in `users` or HTGATE_USERS.',
  );
}

export function parseGroupName(text: string): Compiled<string> {
  if (!/[,\x00-\x1f\x7f]/.test(text)) return accepted(text);
  return rejected('a group name cannot hold a comma or a control character. Write several as [a, b].');
}

/** Browsers ignore a cookie for an IP address or for a name without a dot. */
export function parseCookieDomain(text: string): Compiled<string> {
  const domain = text.toLowerCase().replace(/^\./, '');
  if (/^(?:[a-z\d_-]+\.)+[a-z][a-z\d-]*$/.test(domain)) return accepted(domain);
  return rejected(
    `"${text}" is not a domain. Write it like example.com, with no scheme, port or *, and in punycode.`,
  );
}

type TrustedProxies = Readonly<{ networks: Networks | undefined; unix: boolean }>;

/** Takes addresses, ranges and the word `unix`. */
export function parseTrustedProxies(sources: readonly string[]): Compiled<TrustedProxies> {
  const ranges = sources.filter((source) => source.toLowerCase() !== 'unix');
  const unix = ranges.length < sources.length;
  if (ranges.length === 0) return accepted({ networks: undefined, unix });
  const networks = compileNetworks(ranges);
  if (networks.ok) return accepted({ networks: networks.value, unix });
  return rejected(`${networks.message} For a proxy on a unix socket, write unix.`);
}
