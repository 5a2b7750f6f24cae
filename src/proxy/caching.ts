import { valuesOf, withoutHeaders } from '../http/header-names.js';

const DIRECTIVE = /(?:"[^"]*"?|[^,"])+/g;
/** Headers that a CDN or nginx obeys in preference to Cache-Control. */
const FOR_SHARED_CACHES = /^(?:.+-cache-control|surrogate-control|edge-control|x-accel-expires)$/;
const LETS_SHARED_CACHES_STORE = /^(?:public$|must-revalidate$|s-maxage=)/i;
/** `private="Field"` goes too, because it leaves the rest of the response public. */
const REPLACED = /^(?:public|private|s-maxage)\s*(?:=|$)/i;

/** Response headers that no shared cache may store. The browser's own cache is left as it was. */
export function asPrivate(headers: readonly string[]): string[] {
  const directives = directivesOf(headers).filter((directive) => !REPLACED.test(directive));
  const others = withoutHeaders(headers, (name) => name === 'cache-control' || FOR_SHARED_CACHES.test(name));
  return [...others, 'Cache-Control', ['private', ...directives].join(', ')];
}

/** Gives a response the protection that RFC 9111 §3.5 would give it had the request carried Authorization. */
export function asAuthorized(headers: string[]): string[] {
  if (!headers.some(mayConcernCaches)) return [...headers, 'Cache-Control', 'private'];
  const shared = directivesOf(headers).some((directive) => LETS_SHARED_CACHES_STORE.test(directive));
  return shared ? headers : asPrivate(headers);
}

function mayConcernCaches(text: string, index: number): boolean {
  return index % 2 === 0 && /-(?:control|expires)$/i.test(text);
}

function directivesOf(headers: readonly string[]): string[] {
  return valuesOf(headers, 'cache-control')
    .flatMap((value) => value.match(DIRECTIVE) ?? [])
    .map((directive) => directive.trim())
    .filter((directive) => directive !== '');
}
