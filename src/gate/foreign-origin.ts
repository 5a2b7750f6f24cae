import { ownAuthoritiesOf, publicAuthorityOf, type RequestContext } from './context.js';
import type { Refusal } from './decision.js';

const MAX_QUOTED = 100;

/** Refuses a request that no page of this origin made, and tells the log what was compared. */
export function foreignOrigin(context: RequestContext): Refusal {
  return { kind: 'refuse', status: 403, reason: 'foreign-origin', cause: causeOf(context) };
}

/** Of the client's headers it repeats only known words, schemes, hosts and ports. */
function causeOf(context: RequestContext): string {
  const site = context.request.header('sec-fetch-site');
  if (site === 'cross-site' || site === 'same-site')
    return `Sec-Fetch-Site is ${site}, so a page of another origin sent this. Send it from this site's own page`;
  if (site === 'none')
    return "Sec-Fetch-Site is none, so no page sent this. Send it from this site's own page";

  const { origin = '' } = context.headers;
  if (!/^https?:/.test(origin) || !URL.canParse(origin))
    return 'the Origin header is missing or names no site. The client must send it, and a front must pass it on';
  const sender = new URL(origin);
  const asked = ownAuthoritiesOf(context).map((authority) =>
    `${context.client.protocol}://${authority}`.slice(0, MAX_QUOTED),
  );
  const compared = `Origin is ${sender.origin.slice(0, MAX_QUOTED)}, but the request is for ${asked.join(' or ')}`;
  return `${compared}. If the first is this site, ${remedyFor(sender, context)}`;
}

function remedyFor({ protocol, hostname }: URL, context: RequestContext): string {
  const { client } = context;
  if (protocol === 'http:' && client.protocol === 'https') return 'open it by https';
  const isSameName = publicAuthorityOf(context).toLowerCase().replace(/:\d*$/, '') === hostname;
  const header = isSameName ? 'X-Forwarded-Port' : 'X-Forwarded-Host';
  const trust = client.trusted ? '' : ' and be listed in trusted_proxies';
  return `the front must pass the browser's Host on with its port, or send ${header}${trust}`;
}
