import { isSameOrigin, type RequestContext } from '../gate/context.js';

/**
 * Whether a page of this very origin made the request. This is the defence against CSRF. SameSite cookies and
 * double-submit tokens would not do: another port of the host is the same site, and can overwrite cookies.
 */
export function isFromOwnOrigin(context: RequestContext): boolean {
  const site = context.request.header('sec-fetch-site');
  // Plain http gets no Sec-Fetch headers, but every browser sends Origin with a POST.
  return site === undefined ? isSameOrigin(context) : site === 'same-origin';
}

/** Whether another origin asked for this on its own behalf: by script, as an image, in a frame. A link is fine. */
export function isEmbeddedElsewhere(context: RequestContext): boolean {
  const site = context.request.header('sec-fetch-site');
  if (site === undefined) return context.headers.origin !== undefined && !isSameOrigin(context);
  return site !== 'same-origin' && site !== 'none' && context.request.header('sec-fetch-dest') !== 'document';
}
