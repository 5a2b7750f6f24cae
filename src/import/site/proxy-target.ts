import { parseUpstream } from '../../config/upstream.js';
import type { Directive } from '../apache/syntax.js';
import type { Report } from '../report.js';

/** Where a ProxyPass leads, in the terms of a route. */
export interface ProxiedUpstream {
  readonly url: string;
  readonly preserveHost: boolean;
  /** The prefix to remove, or ''. */
  readonly strip: string;
}

interface ProxyPass {
  readonly place: string;
  readonly path: string;
  /** The URL, then the options. */
  readonly args: readonly string[];
}

/** The target, or why there is none. `directives` are those of the whole site. */
export function readProxyTarget(
  { place, path, args: [written = '', ...options] }: ProxyPass,
  directives: readonly Directive[],
  report: Report,
): ProxiedUpstream | string {
  if (options.some((option) => /^(?:interpolate$|mapping=)/i.test(option)))
    return 'the options interpolate and mapping cannot be translated. Write this route by hand.';
  const [, balancer, tail = ''] = /^(balancer:\/\/[^/]+)(.*)$/i.exec(written) ?? [];
  const members = balancer === undefined ? [] : membersOf(balancer, directives);
  const url = balancer === undefined ? written : (members[0] ?? '').replace(/\/$/, '') + tail;
  const [, socket, scheme = '', authority = '', base = ''] =
    /^(?:(unix:[^|]+)\|)?(https?|wss?):\/\/([^/@]+)(\/.*)?$/i.exec(url) ?? [];
  if (authority === '')
    return 'htgate forwards only to http and https URLs without a login in them. Write this route by hand.';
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
    report.note({ place, message: 'htgate does not balance, so the first member gets every request.' });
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
