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
