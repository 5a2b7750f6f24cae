import { parseIdentityHeader, parseRemovedHeader } from '../../config/read-headers.js';
import { foldHeaderName } from '../../http/header-names.js';
import type { Header } from '../access/access.js';
import { type Directive, flatten } from '../apache/syntax.js';
import type { Report } from '../report.js';

/** A Header or RequestHeader line. */
export interface HeaderRule extends Omit<Header, 'value'> {
  /** Apache keeps the headers of `Header always` apart from the others, and from those of the app. */
  readonly table: 'request' | 'early' | 'response' | 'always';
  /** Undefined leaves the header to htgate. */
  readonly value: Header['value'] | undefined;
}

export interface HeaderContext {
  readonly report: Report;
  /** The values that are meant to give the user's name, such as `expr=%{REMOTE_USER}`, and whether they do. */
  readonly userValues: ReadonlyMap<string, boolean>;
}

/** htgate drops a client's and sends its own, or none, so these need no rule unless they have a fixed value. */
const ABOUT_SCHEME = /^(?:x-forwarded-(?:proto|port|ssl|scheme)|proxy)$/;
/** htgate sends the same by itself. Apache adds X-Forwarded-For and -Host again after an `unset`. */
const SENT_ANYWAY = [
  /^(?:x-forwarded-for|x-real-ip) set (?:expr=)?%\{remote_addr\}s?$/,
  /^x-forwarded-host set (?:expr=)?%\{(?:http_host|server_name|host)\}[si]?$/,
  /^(?:x-forwarded-(?:for|host|server)|expect) unset $/,
  /^(?:connection|upgrade) /,
];

/** Undefined if no route can do what the line does, or if it is `early` in a section, where Apache never runs it. */
export function readRequestHeader(
  { args, place }: Directive,
  { report, userValues }: HeaderContext,
  inSection: boolean,
): HeaderRule | undefined {
  const { action, name, written, condition } = splitLine(args);
  const folded = foldHeaderName(name);
  const table = /^early$/i.test(condition) ? 'early' : 'request';
  if (table === 'early' && inSection) return undefined;
  const rule = (value: HeaderRule['value']): HeaderRule => ({ table, name, value, place });
  const always = condition === '' || table === 'early';
  const adds = /^(?:set|add|append|merge)$/.test(action);
  const fixed = always ? fixedValue(written) : undefined;

  if (ABOUT_SCHEME.test(folded)) return rule(adds ? fixed : undefined);
  if (always && SENT_ANYWAY.some((line) => line.test(`${folded} ${action} ${written.toLowerCase()}`)))
    return rule(undefined);
  // An early change to Authorization comes before the login, and so changes who gets in.
  if (!isSettable(name) || (table === 'early' && folded === 'authorization')) return undefined;
  if (adds && userValues.get(written) && table === 'request' && parseIdentityHeader(name).ok)
    return always || condition === `env=${written.slice(2, -2)}` ? rule(true) : undefined;
  if (always && action === 'unset') return rule('');
  if (always && action === 'set' && userValues.get(written) === false) {
    const message = `Apache does not put the user's name here, so the app gets no ${name}. To send it, set \`identity_headers\`.`;
    report.note({ place, message });
    return rule('');
  }
  if (action !== 'set' || fixed === undefined || folded === 'x-forwarded-for') return undefined;
  const isLogin = folded === 'authorization' && fixed !== '';
  return rule(isLogin ? report.variableFor('UPSTREAM_AUTHORIZATION', fixed, place) : fixed);
}

/**
 * The Header lines that become rules. `placeable` are the lines of the sections that a route's `path` can stand for.
 * If one line about a header is left out, all are: it may be the exception, as `private` is to a general `public`.
 */
export function readResponseHeaders(
  all: readonly Directive[],
  placeable: ReadonlySet<Directive>,
  report: Report,
): Map<Directive, HeaderRule> {
  const lines = flatten(all)
    .filter(({ key }) => key === 'header')
    .map((line) => {
      const [, table] = /^(always|onsuccess)$/i.exec(line.args[0] ?? '') ?? [];
      const { action, name, written, condition } = splitLine(line.args.slice(table ? 1 : 0));
      const sets = action === 'set' && !/^set-cookie$/i.test(name);
      const value = action === 'unset' ? '' : sets ? fixedValue(written) : undefined;
      const clear = placeable.has(line) && condition === '' && isSettable(name);
      const rule: HeaderRule = {
        table: table?.toLowerCase() === 'always' ? 'always' : 'response',
        name,
        value: clear ? value : undefined,
        place: line.place,
      };
      return [line, rule] as const;
    });
  const unclear = lines.filter(([, { value }]) => value === undefined);
  for (const [{ place }] of unclear) {
    const message =
      'this is no fixed header for a whole path, so every line about that header is left out. Leave it to the app, or set `response_headers`.';
    report.note({ place, message });
  }
  const names = new Set(unclear.map(([, { name }]) => name.toLowerCase()));
  return new Map(lines.filter(([, { name }]) => !names.has(name.toLowerCase())));
}

function splitLine([action = '', name = '', ...rest]: readonly string[]): Record<
  'action' | 'name' | 'written' | 'condition',
  string
> {
  const [written = '%?', ...condition] = /^unset$/i.test(action) ? ['', ...rest] : rest;
  return {
    action: action.toLowerCase(),
    name: name.replace(/:.*/, ''),
    written,
    condition: condition.join(' '),
  };
}

function isSettable(name: string): boolean {
  return parseRemovedHeader(name).ok;
}

/** Undefined if Apache works the value out for each request, or it holds an escape or a variable without a value. */
function fixedValue(written: string): string | undefined {
  if (/[\\\x00-\x1f\x7f]|\$\{/.test(written)) return undefined;
  if (written.startsWith('expr=')) return /%\{|\$\d/.test(written) ? undefined : written.slice(5).trim();
  return written.replaceAll('%%', '').includes('%') ? undefined : written.replaceAll('%%', '%').trim();
}

/** What these rules, in the order in which Apache merges them, leave of each header. The last line about one wins. */
export function applyRules(rules: readonly HeaderRule[]): { request: Header[]; response: Header[] } {
  const lastOfEach = (list: readonly Omit<HeaderRule, 'table'>[]): Header[] =>
    [...new Map(list.map((rule) => [rule.name.toLowerCase(), rule])).values()].flatMap(
      ({ name, value, place }) => (value === undefined ? [] : { name, value, place }),
    );
  const inTable = (wanted: HeaderRule['table']): HeaderRule[] =>
    rules.filter(({ table }) => table === wanted);
  const always = lastOfEach(inTable('always')).filter(({ value }) => value !== '');
  return {
    request: lastOfEach([...inTable('early'), ...inTable('request')]),
    response: lastOfEach([...inTable('response'), ...always]),
  };
}
