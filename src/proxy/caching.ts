import { valuesOf, withoutHeaders } from '../http/header-names.js';

const DIRECTIVE = /(?:"[^"]*"?|[^,"])+/g;
/** Headers that a CDN or nginx obeys in preference to Cache-Control. */
const FOR_SHARED_CACHES = /^(?:.+-cache-control|surrogate-control|edge-control|x-accel-expires)$/;
const LETS_SHARED_CACHES_STORE = /^(?:public$|must-revalidate$|s-maxage=)/i;
/** `private="Field"` goes too, because it leaves the rest of the response public. */
const REPLACED = /^(?:public|private|s-maxage)\s*(?:=|$)/i;
const SAME_FOR_ALL = /^(?:public$|immutable$|s-maxage=)/i;
const ASSET_TYPE =
  /^(?:image\/|font\/|text\/css|(?:text|application)\/(?:(?:x-)?javascript|wasm|(?:x-)?font))/i;

/** Response headers that no shared cache may store. `more` are further directives. */
export function asPrivate(headers: readonly string[], ...more: string[]): string[] {
  const directives = directivesOf(headers).filter((directive) => !REPLACED.test(directive));
  const others = withoutHeaders(headers, (name) => name === 'cache-control' || FOR_SHARED_CACHES.test(name));
  return [...others, 'Cache-Control', [...new Set(['private', ...directives, ...more])].join(', ')];
}

/** Gives a response the protection that RFC 9111 §3.5 would give it had the request carried Authorization. */
export function asAuthorized(headers: string[]): string[] {
  if (!headers.some(mayConcernCaches)) return [...headers, 'Cache-Control', 'private'];
  const shared = directivesOf(headers).some((directive) => LETS_SHARED_CACHES_STORE.test(directive));
  return shared ? headers : asPrivate(headers);
}

/**
 * Lets a browser reuse the response only while it has the same cookies, and so not after a logout. Spared are scripts,
 * styles, fonts and images that the app marks as the same for everyone.
 */
export function varyingByCookie(headers: string[]): string[] {
  const isSpared =
    ASSET_TYPE.test(valuesOf(headers, 'content-type')[0] ?? '') &&
    directivesOf(headers).some((directive) => SAME_FOR_ALL.test(directive));
  return isSpared ? headers : [...headers, 'Vary', 'Cookie'];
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
