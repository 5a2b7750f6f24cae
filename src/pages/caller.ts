import type { RequestContext } from '../gate/context.js';

/** Java's HttpURLConnection asks for HTML by default, and logs in only when it is challenged. */
const JAVA_DEFAULT = /\*; q=\.2/;

/** The format that the client wants for a reply of htgate's own. */
export function formatFor({ request, headers }: RequestContext): 'html' | 'json' | 'text' {
  const accept = request.header('accept')?.toLowerCase() ?? '';
  const html = headers.upgrade === undefined && !JAVA_DEFAULT.test(accept) ? accept.indexOf('text/html') : -1;
  const json = accept.search(/[/+]json\b/);
  if (html !== -1 && (json === -1 || html < json)) return 'html';
  return json === -1 ? 'text' : 'json';
}

/** Whether a person will see the reply as a page. Browsers send Sec-Fetch headers only to https and localhost. */
export function isNavigation(context: RequestContext): boolean {
  const mode = context.request.header('sec-fetch-mode') ?? 'navigate';
  // `same-origin` is a navigation that a service worker has passed on.
  const navigates = mode === 'navigate' || mode === 'same-origin';
  return (
    navigates &&
    context.request.header('x-requested-with') !== 'XMLHttpRequest' &&
    formatFor(context) === 'html'
  );
}

/** Whether a page in a browser made this request: a script's call, an image, a WebSocket. */
export function isFromPage({ request }: RequestContext): boolean {
  if (request.header('sec-fetch-site') !== undefined) return true;
  return (
    request.header('user-agent')?.startsWith('Mozilla/') === true &&
    (request.header('origin') ?? request.header('referer')) !== undefined
  );
}
