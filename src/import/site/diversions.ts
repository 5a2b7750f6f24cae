import { barred } from '../access/settings.js';
import { isHarmless } from '../apache/harmless.js';
import { kindOf } from '../apache/include.js';
import { type Directive, flatten } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import { ANYTHING, BELOW, type Language, literal, sequence, sequenceOf } from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';
import { readPrefix } from '../paths/wildcard.js';
import type { Layer, Scope } from './layer.js';
import { cannotApply, fails, findSparedNames } from './rewrite-conditions.js';
import { boundOf } from './section-patterns.js';

const KEYS = /^(?:rewrite(?:rule|cond|base)|redirect(?:match|temp|permanent)?|fallbackresource)$/;
const SAME_PATH = /^https:\/\/[^/]+?(?:\/?%\{REQUEST_URI\}|\/?\$1)$/;
const WHOLE_PATH = /^\^?(?:\/\??)?(?:\(\.\*\)|\.\*|\.\??)?\$?$/;
/** Conditions about the scheme or the port, but for those that ask for https, as `%{HTTPS} on` does. */
const MAYBE_PLAIN =
  /^%\{(?:HTTPS|REQUEST_SCHEME|SERVER_PORT)\} (?![=^]?(?:on|https|443)\$?$|![=^]?(?:off|http|80)\$?$)/i;
/** A condition that every user's name meets, such as `(.+)` or `!^$`. */
const ANY_NAME = /^(?:\^?\(?\.[+*]\)?\$?|\.|!\^\$|!=(?:"")?)$/;
/** What a proxy before Apache says of a request that came to it by https. */
const SECURE_FRONT = { 'HTTP:X-FORWARDED-PROTO': 'https', 'HTTP:X-FORWARDED-SSL': 'on' };

/** Whether Apache, because of this, may answer a request with something else than what its path names. */
export function isDiversion({ key }: Directive): boolean {
  return KEYS.test(key);
}

export function proxiesByRewrite({ key, args }: Directive): boolean {
  return key === 'rewriterule' && readRewriteFlags(args[2])?.proxies === true;
}

/** A rule is taken to apply wherever its pattern matches, unless the scheme, port or host name rules that out. */
export function readDiversions(
  directives: readonly Directive[],
  scope: Scope,
  context: SiteContext,
): Layer[] {
  const base = directives.findLast(({ key }) => key === 'rewritebase')?.args[0];
  const folder =
    base === undefined ? (scope.above ? undefined : scope.folder) : literal(base.replace(/\/$/, ''));
  const layers: Layer[] = [];
  let conditions: Directive[] = [];
  for (const directive of directives) {
    const { key, args, place } = directive;
    if (key === 'rewritecond') {
      conditions.push(directive);
    } else if (key === 'rewriterule') {
      if (isWebSocketProxy(directive, conditions) && !context.siteLines.some(guardsWebSockets)) {
        const message =
          "this is left out: htgate sends a WebSocket to its route's upstream, by the same path. If the app takes it elsewhere, write a route for that.";
        context.report.note({ place, message });
      } else
        layers.push(
          ...underConditions(readRewrite(directive, scope, folder), directive, conditions, context),
        );
      conditions = [];
    } else if (key === 'fallbackresource') {
      if (args[0]?.toLowerCase() !== 'disabled') layers.push(detour(scope, place, args[0] ?? '', ANYTHING));
    } else if (key !== 'rewritebase') {
      layers.push(readRedirect(directive, scope));
    }
  }
  return layers;
}

/** The layers of a rule, for the requests that its conditions may hold for. */
function underConditions(
  layers: readonly Layer[],
  rule: Directive,
  conditions: readonly Directive[],
  context: SiteContext,
): Layer[] {
  // Apache may refuse the whole file for such a rule, whatever its conditions.
  if (!readRewriteFlags(rule.args[2])) return [...layers];
  const { scheme, port, names, siteLines, demands } = context;
  const known = {
    HTTPS: scheme && (scheme === 'https' ? 'on' : 'off'),
    REQUEST_SCHEME: scheme,
    SERVER_PORT: port,
  };
  const isAboutPlain = (one: Directive): boolean =>
    fails(one, SECURE_FRONT) ||
    (MAYBE_PLAIN.test(one.args.slice(0, 2).join(' ')) && (scheme !== 'https' || fails(one, known)));
  // `tls` or `https_only` takes over a redirect to https, so no plain request is left for it.
  const plain = isRedirectToHttps(rule, context) ? conditions.filter(isAboutPlain) : [];
  if (plain.length > 0)
    demands.push({ place: rule.place, front: plain.some((one) => fails(one, SECURE_FRONT)) });

  const hasFixedName = siteLines.some(
    ({ key, args }) => key === 'usecanonicalname' && !/^off$/i.test(args.join()),
  );
  const isSpared = (host?: string): boolean => {
    const name = hasFixedName ? undefined : host?.replace(/:\d+$/, '');
    const variables = { ...known, HTTP_HOST: host, 'HTTP:HOST': host, SERVER_NAME: name };
    return cannotApply(conditions, (one) => plain.includes(one) || fails(one, variables));
  };
  if (isSpared()) return [];
  const spares = findSparedNames([rule, ...conditions], names, isSpared);
  return layers.map((layer) => {
    if (spares.length === 0) return layer;
    const but = ` It is not denied for ${[...new Set(spares)].join(', ')}.`;
    const problems = layer.settings.problems.map(({ place, message }) => ({ place, message: message + but }));
    return { ...layer, spares, settings: { ...layer.settings, problems } };
  });
}

/**
 * The variables that a rule such as `RewriteRule .* - [E=RU:%{LA-U:REMOTE_USER}]` is to fill with the user's name, and
 * whether it does. The `server`'s own rules run before the login. Their look-ahead (LA-U) finds the user only if a
 * <Proxy> or <Directory> section asks for the login: under <Location> alone, Apache skips it as a repetition.
 */
export function findUserVariables(
  server: readonly Directive[],
  all: readonly Directive[],
): Map<string, boolean> {
  const isOn = all.some(({ key, args }) => key === 'rewriteengine' && /^on$/i.test(args.join()));
  const looksAhead = flatten(server.filter(({ key }) => /^<(?:proxy|directory)/.test(key))).some(
    ({ key }) => key === 'authtype',
  );
  const isUser = (text = ''): boolean => /^%\{(?:LA-U:)?REMOTE_USER\}$/.test(text);
  const variables = new Map<string, boolean>();
  const others: string[] = [];
  let conditions: Directive[] = [];
  for (const directive of all) {
    const { key, args } = directive;
    if (key === 'rewritecond') conditions.push(directive);
    if (key !== 'rewriterule') continue;
    const always =
      WHOLE_PATH.test(args[0] ?? '') &&
      conditions.every(({ args }) => isUser(args[0]) && ANY_NAME.test(args[1] ?? ''));
    const [subject, pattern = ''] = conditions.at(-1)?.args ?? [];
    for (const [, name = '', value = ''] of (args[2] ?? '').matchAll(/\be(?:nv)?=(\w+):([^,\]]*)/gi)) {
      const source = value === '%1' && /^\^?\(\.[+*]\)\$?$/.test(pattern) ? subject : value;
      const inTime = !server.includes(directive) || (looksAhead && source === '%{LA-U:REMOTE_USER}');
      if (always && isUser(source)) variables.set(name, (isOn && inTime) || variables.get(name) === true);
      else others.push(name);
    }
    conditions = [];
  }
  for (const name of others) variables.delete(name);
  return variables;
}

/** Whether a rule sends every path to itself under https, in the same virtual host. */
function isRedirectToHttps(
  { args: [pattern = '', target = '', written] }: Directive,
  { leavesSite }: SiteContext,
): boolean {
  const flags = readRewriteFlags(written);
  if (!flags || flags.refuses || flags.proxies) return false;
  return WHOLE_PATH.test(pattern) && SAME_PATH.test(target) && !leavesSite(target);
}

/** A section such as `<Proxy ws://app>`, whose rules would be lost with the rewrite that leads there. */
function guardsWebSockets(section: Directive): boolean {
  return section.key.startsWith('<proxy') && /\bws/i.test(section.text) && !isHarmless(section);
}

function isWebSocketProxy({ args }: Directive, conditions: readonly Directive[]): boolean {
  if (readRewriteFlags(args[2])?.refuses !== false) return false;
  const isAboutUpgrade = ({ args: [subject = '', test = ''] }: Directive): boolean =>
    /^%\{HTTP:(?:Upgrade|Connection)\}$/i.test(subject) && !test.startsWith('!');
  return conditions.length > 0 && conditions.every(isAboutUpgrade) && /^wss?:\/\//.test(args[1] ?? '');
}

function readRewrite({ args, place }: Directive, scope: Scope, folder: Language | undefined): Layer[] {
  const [pattern = '', target = '', written] = args;
  const flags = readRewriteFlags(written);
  // Unlike other directives, this one takes a backslash before a space as part of the word.
  if (!flags || args.length > 3 || pattern.endsWith('\\')) {
    const message =
      'this RewriteRule has an unknown flag, or words that cannot be told apart. Check its flags, quotes and spaces.';
    return [{ ...scope, within: [...scope.within, BELOW], settings: barred({ place, message }) }];
  }
  const narrowed = { ...scope, within: [...scope.within, pathsOf(pattern, flags.ignoresCase, scope)] };
  if (flags.refuses || flags.redirects || flags.proxies || /^\w+:/.test(target)) {
    const message = flags.refuses
      ? 'a RewriteRule that refuses cannot be translated. Write a route with `require: deny`, or remove it.'
      : flags.proxies
        ? "a RewriteRule that proxies cannot be translated. Write it as ProxyPass, or as a route's `upstream` and `strip_prefix`, which take WebSockets too."
        : `a RewriteRule that redirects cannot be translated. ${adviceOnRedirect(target)}`;
    return [{ ...narrowed, settings: barred({ place, message }) }];
  }
  return target === '-' ? [] : [detour(narrowed, place, target, folder ?? ANYTHING)];
}

function pathsOf(pattern: string, ignoreCase: boolean, { stage, mount, folder, above }: Scope): Language {
  const language = pattern.startsWith('!') ? undefined : readPcre(pattern, ignoreCase);
  if (!language || above) return BELOW;
  if (folder) return sequence(folder, literal('/'), language);
  // In other sections, the pattern is tested against a file's name.
  return stage === 'directory' && !mount ? language : BELOW;
}

function detour(scope: Scope, place: string, target: string, folder: Language): Layer {
  const path = target.replace(/\?.*/s, '');
  const top = /^\/[^/$%]+(?=\/)/.exec(path)?.[0];
  // As mod_rewrite does, take it for a file's name if it starts with a folder that exists.
  if (path.includes('..') || (top !== undefined && !scope.folder && exists(top))) {
    const message = 'this may lead outside the document root. Write a route for it, or remove it.';
    return { ...scope, settings: barred({ place, message }) };
  }
  const pieces = path.split(/[$%](?:\d|\{.*\})/).map((piece) => literal(piece.replaceAll('\\', '')));
  const written = sequenceOf(pieces.flatMap((piece, index) => (index === 0 ? [piece] : [ANYTHING, piece])));
  const to = /^[/$%]/.test(path) ? written : sequence(folder, literal('/'), written);
  return { ...scope, settings: { login: {}, problems: [] }, detour: { to, place } };
}

function exists(path: string): boolean {
  try {
    return kindOf(path) !== undefined;
  } catch {
    return true;
  }
}

function readRedirect({ key, name, args, place }: Directive, scope: Scope): Layer {
  const status = /^(?:\d{3}|permanent|temp|seeother|gone)$/i.test(args[0] ?? '') ? args[0] : undefined;
  const refuses = /^(?:[45]|gone)/i.test(status ?? '');
  const rest = args.slice(status === undefined ? 0 : 1);
  // In a Location, the path may be left out.
  const path = rest.length > (refuses ? 0 : 1) ? rest[0] : undefined;
  const paths = path === undefined ? BELOW : key === 'redirectmatch' ? readPcre(path) : readPrefix(path);
  const message = `htgate cannot answer as this ${name} does. ${adviceOnRedirect(rest.at(-1))}`;
  const settings =
    refuses && paths ? { login: {}, barrier: place, problems: [] } : barred({ place, message });
  return { ...scope, within: [...scope.within, paths ?? boundOf(path)], settings };
}

function adviceOnRedirect(target = ''): string {
  return target.startsWith('https:')
    ? 'If it only leads from http to https, import the site that it leads to: `listen_http` or `https_only` redirects. If not, leave it to the app.'
    : 'Leave that to the app, and remove the line.';
}

/** What the flags of a RewriteRule mean for access. */
interface RewriteFlags {
  readonly ignoresCase: boolean;
  readonly refuses: boolean;
  readonly redirects: boolean;
  /** It sends the request to a proxy, or keeps it from one. */
  readonly proxies: boolean;
}

const KNOWN_FLAGS: ReadonlySet<string> = new Set(
  `b backrefnoplus bctls bne bnp c chain co cookie discardpath dpi e end env f forbidden g gone h handler l last n nc
  ne next nocase noescape nosubreq ns p passthrough proxy pt qsa qsappend qsd qsdiscard qsl qslast r redirect s skip t
  type unc unsafeallow3f unsafeprefixstat`.split(/\s+/),
);

/** Undefined if they are malformed or one is unknown: Apache may refuse the file, or the flag may restrict access. */
function readRewriteFlags(text = ''): RewriteFlags | undefined {
  const list = /^\[(.*)\]$/.exec(text.toLowerCase())?.[1];
  if (text !== '' && list === undefined) return undefined;
  const flags = list?.split(',').map((flag) => flag.trim()) ?? [];
  if (!flags.every((flag) => KNOWN_FLAGS.has(flag.replace(/=.*/, '')))) return undefined;
  const has = (pattern: RegExp): boolean => flags.some((flag) => pattern.test(flag));
  return {
    ignoresCase: has(/^(?:nc|nocase)\b/),
    refuses: has(/^(?:f|forbidden|g|gone)\b|^(?:r|redirect)=(?!3\d\d$|permanent$|temp$|seeother$)/),
    redirects: has(/^(?:r|redirect)\b/),
    proxies: has(/^(?:p|proxy)\b|^(?:e|env)=no-proxy\b/),
  };
}
