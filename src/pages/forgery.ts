import { isSameOrigin, type Visit } from '../gate/visit.js';

/**
 * Whether a page of this very origin made the request. SameSite cookies cannot tell: another port of the host
 * is the same site. Nor could a token that is paired with a cookie, which that port may overwrite.
 */
export function isFromOwnOrigin(visit: Visit): boolean {
  const site = visit.request.headers['sec-fetch-site'];
  // Plain http gets no Sec-Fetch headers, but every browser sends Origin with a POST.
  return site === undefined ? isSameOrigin(visit) : site === 'same-origin';
}

/** Whether another origin asked for this on its own behalf: by script, as an image, in a frame. A link is fine. */
export function isEmbeddedElsewhere(visit: Visit): boolean {
  const { 'sec-fetch-site': site, 'sec-fetch-dest': destination } = visit.request.headers;
  if (site === undefined) return visit.headers.origin !== undefined && !isSameOrigin(visit);
  return site !== 'same-origin' && site !== 'none' && destination !== 'document';
}
