import { resolve } from 'node:path';
import { parseUpstream } from '../../config/read-upstream.js';
import type { Problem } from '../../problem.js';
import type { Directive } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import { BELOW, type Language } from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';
import { readPrefix } from '../paths/wildcard.js';
import { readLocation } from './section-patterns.js';

/** Where Apache sends some paths. */
export type Mount = { readonly paths: Language } & (
  | FolderMount
  | {
      readonly kind: 'proxy';
      readonly url: string;
      readonly remote: string;
      readonly target: ProxiedUpstream;
      readonly place: string;
    }
  /** `ProxyPass … !` */
  | { readonly kind: 'unproxied' }
  /** `local`: it comes from an alias, which `ProxyPass … !` does not pass over. */
  | { readonly kind: 'untranslated'; readonly local: boolean; readonly problem: Problem }
);

export interface FolderMount {
  readonly kind: 'folder';
  readonly paths: Language;
  /** Without a last slash, so '' for the document root. */
  readonly url: string;
  /** Undefined if the config names no document root. */
  readonly folder: string | undefined;
  /** From ScriptAlias: any name in it may be a program that takes path info. */
  readonly scripts: boolean;
}

export const PROXY_KEYS = ['proxypass', 'proxypassmatch'];
export const ALIAS_KEYS = ['alias', 'scriptalias', 'aliasmatch', 'scriptaliasmatch'];

/** In the order in which Apache tries them. */
export function findMounts(context: SiteContext): Mount[] {
  const { inherited, own, directives } = context;
  const inLocations = directives
    .filter(({ key }) => key === '<location' || key === '<locationmatch')
    .flatMap((section) =>
      section.children
        .filter(({ key }) => PROXY_KEYS.includes(key))
        .map((directive) => {
          const location = readLocation(section);
          const path = section.args[0] ?? '';
          const plain =
            ((path === '/' && section.key === '<location') ||
              location?.within.source === readPrefix(path).source) &&
            directive.key === 'proxypass';
          const unclear = !location || location.except;
          return readProxyPass(
            context,
            directive,
            path,
            unclear ? [] : directive.args,
            plain ? undefined : (location?.within ?? BELOW),
          );
        }),
    );
  const inServer = directives
    .filter(({ key }) => PROXY_KEYS.includes(key))
    .map((directive) => {
      const [path = '', ...args] = directive.args;
      if (directive.key === 'proxypass') return readProxyPass(context, directive, path, args);
      const paths = readPcre(path);
      return readProxyPass(context, directive, path, paths ? args : [], paths ?? BELOW);
    });
  const aliases = [...own, ...inherited].filter(({ key }) => ALIAS_KEYS.includes(key));
  return [
    ...inLocations.reverse(),
    ...inServer,
    ...aliases.map((alias) => readAlias(alias, context.serverRoot ?? '/')),
    { kind: 'folder', paths: BELOW, url: '', folder: context.documentRoot, scripts: false },
  ];
}

/** The one that serves the paths that `matches` tells of. */
export function pickMount(mounts: readonly Mount[], matches: (paths: Language) => boolean): Mount {
  const found = mounts.filter(({ paths }) => matches(paths));
  const first = found[0] as Mount;
  const isLocal = (mount: Mount): boolean =>
    mount.kind === 'folder' || (mount.kind === 'untranslated' && mount.local);
  return first.kind === 'unproxied' ? (found.find(isLocal) as Mount) : first;
}

/** `pattern` is given if the paths are not a plain prefix. */
function readProxyPass(
  context: SiteContext,
  { place }: Directive,
  path: string,
  args: readonly string[],
  pattern?: Language,
): Mount {
  const paths = pattern ?? readPrefix(path);
  const untranslated = (message: string): Mount => ({
    kind: 'untranslated',
    paths,
    local: false,
    problem: { place, message },
  });
  if (args[0] === '!') return { kind: 'unproxied', paths };
  if (pattern)
    return untranslated(
      'a ProxyPass by pattern cannot be translated. Write a route with `regex` and `upstream`.',
    );
  const target = readProxyTarget(context, place, path, args);
  if (typeof target === 'string') return untranslated(target);
  return { kind: 'proxy', paths, place, target, url: trimSlashes(path), remote: trimSlashes(args[0] ?? '') };
}

function readAlias({ key, name, args, place }: Directive, serverRoot: string): Mount {
  const [path = '', folder = ''] = args;
  const byPattern = key.endsWith('match');
  const paths = byPattern ? (readPcre(path) ?? BELOW) : readPrefix(path.replace(/\/+/g, '/'));
  if (byPattern || args.length !== 2 || (path.endsWith('/') && !folder.endsWith('/'))) {
    const message = `this ${name} does not map a path to a folder one to one. Write its route by hand.`;
    return { kind: 'untranslated', paths, local: true, problem: { place, message } };
  }
  return {
    kind: 'folder',
    paths,
    url: trimSlashes(path),
    folder: resolve(serverRoot, folder),
    scripts: key !== 'alias',
  };
}

function trimSlashes(text: string): string {
  return text.replace(/(?<!\/)\/+$/, '');
}

/** Where a ProxyPass leads, in the terms of a route. */
export interface ProxiedUpstream {
  readonly url: string;
  readonly preserveHost: boolean;
  /** The prefix to remove, or ''. */
  readonly strip: string;
}

/** The target, or why there is none. The last argument is the URL, then its options. */
function readProxyTarget(
  { directives, report }: SiteContext,
  place: string,
  path: string,
  [written = '', ...options]: readonly string[],
): ProxiedUpstream | string {
  if (options.some((option) => /^(?:interpolate$|mapping=)/i.test(option)))
    return 'the options interpolate and mapping cannot be translated. Write this route by hand.';
  const [, balancer, tail = ''] = /^(balancer:\/\/[^/]+)(.*)$/i.exec(written) ?? [];
  const members = balancer === undefined ? [] : membersOf(balancer, directives);
  const url = balancer === undefined ? written : (members[0] ?? '').replace(/\/$/, '') + tail;
  const [, socket, scheme = '', authority = '', base = ''] =
    /^(?:(unix:[^|]+)\|)?(https?|wss?):\/\/([^/@]+)(\/.*)?$/i.exec(url) ?? [];
  if (authority === '')
    return "only http and https URLs without a login in them can be translated. Name the app's http port; a login goes in `username` and `password` under `upstream`.";
  if (path.endsWith('/') && base !== '' && !base.endsWith('/'))
    return 'the path ends in a slash and the URL does not. Give both one, or neither.';

  const prefix = path.replace(/\/$/, '');
  const kept = base.replace(/\/$/, '') === prefix;
  if (socket && !kept && base.length > 1)
    return 'a socket cannot have a base path. Write this route by hand.';
  const origin = `${scheme.toLowerCase().replace('ws', 'http')}://${authority}`;
  const upstream = socket?.replace(/^unix:\/*/i, 'unix:/') ?? origin + (kept ? '' : base.replace(/\/$/, ''));
  const checked = parseUpstream(upstream, '/');
  if (!checked.ok) return checked.message;
  if (members.length > 1)
    report.note({
      place,
      message:
        'htgate does not balance, so the first member gets every request. For more, make a load balancer the `upstream`.',
    });
  if (upstream.startsWith('https:')) {
    const message = "htgate checks this app's certificate. For a private one, set `ca` under `upstream`.";
    report.note({ place, message });
  }
  const preserve = directives.findLast(({ key }) => key === 'proxypreservehost');
  return { url: upstream, preserveHost: /^on$/i.test(preserve?.args[0] ?? ''), strip: kept ? '' : prefix };
}

function membersOf(balancer: string, directives: readonly Directive[]): string[] {
  const names = (text = ''): boolean => text.replace(/\/$/, '').toLowerCase() === balancer.toLowerCase();
  return directives.flatMap(({ key, args, children }) => {
    if (key === 'balancermember' && names(args[0])) return args.slice(1, 2);
    if (key !== '<proxy' || !names(args[0])) return [];
    return children.flatMap((child) => (child.key === 'balancermember' ? child.args.slice(0, 1) : []));
  });
}
