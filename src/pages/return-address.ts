import type { RequestContext } from '../gate/context.js';

/** Browsers read `//x` and `/\x` as another host, and drop tabs and line breaks before they look. */
const LOCAL = /^\/(?![/\\])[!-~]*$/;
/** The longest `?next=`. The redirect that holds it must fit in the 4 KiB that nginx allows for response headers. */
const MAX_ENCODED = 3000;

/** `wanted` if it can only lead to this origin, and `/` otherwise. It is never normalised: `/.//x` would become `//x`. */
export function returnAddress(wanted: string | null | undefined): string {
  return wanted && LOCAL.test(wanted) ? wanted : '/';
}

/** Where to come back to after a login. A form's post cannot be repeated, so it returns to the form's page. */
export function addressOf(context: RequestContext): string {
  const { routing, facts } = context;
  if (routing.kind === 'malformed') return '/';
  if (facts.method !== 'GET' && facts.method !== 'HEAD') return referringAddress(context);
  const { path, query } = routing.target;
  const fitting = [path + query, path]
    .map(escapeBytes)
    .find((address) => encodeURIComponent(address).length <= MAX_ENCODED);
  return returnAddress(fitting);
}

/** The path of the page that sent the request, if that is on this host and port. */
export function referringAddress({ request, routing }: RequestContext): string {
  const referer = request.header('referer') ?? '';
  if (routing.kind === 'malformed' || referer.length > MAX_ENCODED / 3 || !URL.canParse(referer)) return '/';
  const { host, pathname, search } = new URL(referer);
  return host === routing.target.authority.toLowerCase() ? returnAddress(pathname + search) : '/';
}

function escapeBytes(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
