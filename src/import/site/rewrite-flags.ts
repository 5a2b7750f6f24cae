/** What the flags of a RewriteRule mean for access. */
export interface RewriteFlags {
  readonly ignoresCase: boolean;
  readonly refuses: boolean;
  readonly redirects: boolean;
  /** It sends the request to a proxy, or keeps it from one. */
  readonly proxies: boolean;
}

const KNOWN: ReadonlySet<string> = new Set(
  `b backrefnoplus bctls bne bnp c chain co cookie discardpath dpi e end env f forbidden g gone h handler l last n nc
  ne next nocase noescape nosubreq ns p passthrough proxy pt qsa qsappend qsd qsdiscard qsl qslast r redirect s skip t
  type unc unsafeallow3f unsafeprefixstat`.split(/\s+/),
);

/** Undefined if they are malformed or one is unknown: Apache may then fail every request, or know better. */
export function readRewriteFlags(text = ''): RewriteFlags | undefined {
  const list = /^\[(.*)\]$/.exec(text.toLowerCase())?.[1];
  if (text !== '' && list === undefined) return undefined;
  const flags = list?.split(',').map((flag) => flag.trim()) ?? [];
  if (!flags.every((flag) => KNOWN.has(flag.replace(/=.*/, '')))) return undefined;
  const has = (pattern: RegExp): boolean => flags.some((flag) => pattern.test(flag));
  return {
    ignoresCase: has(/^(?:nc|nocase)\b/),
    refuses: has(/^(?:f|forbidden|g|gone)\b|^(?:r|redirect)=(?!3\d\d$|permanent$|temp$|seeother$)/),
    redirects: has(/^(?:r|redirect)\b/),
    proxies: has(/^(?:p|proxy)\b|^(?:e|env)=no-proxy\b/),
  };
}
