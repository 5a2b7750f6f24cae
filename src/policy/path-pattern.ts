import { type Compiled, rejected } from './compiled.js';
import { decodeEscapes, foldCase, joinPath, type Reading, splitPath } from './readings.js';
import { compileRegex, type Params } from './regex.js';

/** One segment of a `path` pattern. A glob's pieces are the texts around its stars. */
export type Part =
  | { readonly kind: 'literal'; readonly text: string; readonly folded: string }
  | { readonly kind: 'glob'; readonly pieces: readonly string[]; readonly folded: readonly string[] }
  | { readonly kind: 'param'; readonly name: string }
  | { readonly kind: 'any-segments' };

export interface PathPattern {
  readonly source: string;
  /** Undefined for a `regex`. */
  readonly parts: readonly Part[] | undefined;
  /** The names of its parameters. */
  readonly names: readonly string[];
  /** It may match a last slash that it does not spell out, as `/docs/*` does but `/docs/` does not. */
  readonly mayEndInWildcard: boolean;
  match(reading: Reading, ignoreCase: boolean): Params | undefined;
}

const NO_PARAMS: Params = Object.freeze({});
/** A regex that ends in a slash, or in a letter or digit that is no class such as `\S`. */
const LITERAL_END = /(?:\/|[^\\]\w)\$?$/;
const PARAM = /^:([a-z_]\w*)$/i;

export function compilePath(source: string): Compiled<PathPattern> {
  const fault = findFault(source);
  if (fault) return rejected(`the path "${source}" ${fault}`);
  const parts = splitPath(source).map(toPart);
  const names = parts.flatMap((part) => (part.kind === 'param' ? [part.name] : []));
  if (new Set(names).size < names.length) {
    return rejected(`the path "${source}" names a parameter twice. Give each its own name.`);
  }
  const match: PathPattern['match'] = (reading, ignoreCase) => matchParts(parts, reading, ignoreCase);
  const mayEndInWildcard = !source.endsWith('/') && splitPath(source).includes('*');
  return { ok: true, value: { source, parts, names, mayEndInWildcard, match } };
}

export function compilePathRegex(source: string): Compiled<PathPattern> {
  const compiled = compileRegex(source);
  if (!compiled.ok) return compiled;
  const regex = compiled.value;
  const match: PathPattern['match'] = ({ segments, folded }, ignoreCase) =>
    regex.match(joinPath(segments), ignoreCase) ??
    (ignoreCase && folded !== segments ? regex.match(joinPath(folded), true) : undefined);
  const mayEndInWildcard = !alternativesOf(source).every((one) => LITERAL_END.test(one));
  return { ok: true, value: { source, parts: undefined, names: regex.names, mayEndInWildcard, match } };
}

/** Splits a regex at each `|` outside every group, as in `/a/.*|/b/`. */
function alternativesOf(source: string): string[] {
  const alternatives = [''];
  let depth = 0;
  for (const [token] of source.matchAll(/\\.|\[(?:\\.|[^\\\]])+\]|./gs)) {
    alternatives.push(token === '|' && depth === 0 ? '' : `${alternatives.pop() ?? ''}${token}`);
    depth += Number(token === '(') - Number(token === ')');
  }
  return alternatives;
}

/** The literal segments that every match starts with. */
export function literalPrefix({ parts = [] }: PathPattern): string[] {
  const prefix: string[] = [];
  for (const part of parts) {
    if (part.kind !== 'literal' || part.text === '') break;
    prefix.push(part.text);
  }
  return prefix;
}

/** A guard that can never match protects nothing, so syntax from other tools is refused, not taken literally. */
function findFault(source: string): string | undefined {
  if (!source.startsWith('/'))
    return 'does not start with a slash. Put "/" before it, or "/**/" for any folder.';
  if (/[?#]/.test(source))
    return 'has a "?" or "#". Routes do not see the query; write the character itself as %3F or %23.';
  if (/[{}[\]|]|\(\.\*\)|\/\.\*$|\$$/.test(source)) {
    return 'uses syntax that only `regex` has. Use *, ** and :name, or `regex`; write the character itself as a % escape.';
  }
  if (source.includes('//')) return 'has an empty segment. Remove one slash.';
  for (const segment of splitPath(source)) {
    const text = decodeText(segment);
    if (text === '.' || text === '..')
      return 'has a dot segment, which no request may have. Write the path without it.';
    if (/[\x00-\x1f\x7f]/.test(text)) return 'has a control character. Remove it.';
    if (segment !== '**' && segment.includes('**'))
      return 'has "**" inside a segment. Make it a segment, as in /admin/**.';
    if (segment.startsWith(':') && !PARAM.test(segment)) {
      return 'has a bad parameter. Make it a whole segment, like :name; write a colon itself as %3A.';
    }
  }
  return undefined;
}

function decodeText(text: string): string {
  return Buffer.from(decodeEscapes(Buffer.from(text).toString('latin1')), 'latin1').toString();
}

function toPart(segment: string): Part {
  if (segment === '**') return { kind: 'any-segments' };
  if (segment.startsWith(':')) return { kind: 'param', name: segment.slice(1) };
  if (segment.includes('*')) {
    const pieces = segment.split('*').map(decodeText);
    return { kind: 'glob', pieces, folded: pieces.map(foldCase) };
  }
  const text = decodeText(segment);
  return { kind: 'literal', text, folded: foldCase(text) };
}

/** On a mismatch only the latest `**` takes one more segment, which bounds the work by parts × segments. */
function matchParts(parts: readonly Part[], reading: Reading, ignoreCase: boolean): Params | undefined {
  const segments = ignoreCase ? reading.folded : reading.segments;
  let params = NO_PARAMS;
  let next = 0;
  let retryPart = -1;
  let retrySegment = 0;
  for (let at = 0; at < segments.length;) {
    const part = parts[next];
    if (part?.kind === 'any-segments') {
      if (++next === parts.length) return params;
      retryPart = next;
      retrySegment = at;
    } else if (part && matchesSegment(part, segments[at] ?? '', ignoreCase)) {
      if (part.kind === 'param') params = { ...params, [part.name]: reading.segments[at] ?? '' };
      next++;
      at++;
    } else if (retryPart === -1) {
      return undefined;
    } else {
      next = retryPart;
      at = ++retrySegment;
    }
  }
  while (parts[next]?.kind === 'any-segments') next++;
  return next === parts.length ? params : undefined;
}

function matchesSegment(part: Part, segment: string, ignoreCase: boolean): boolean {
  if (part.kind === 'literal') return segment === (ignoreCase ? part.folded : part.text);
  if (part.kind === 'glob') return matchesGlob(ignoreCase ? part.folded : part.pieces, segment);
  return segment !== '';
}

export function matchesGlob(pieces: readonly string[], segment: string): boolean {
  const first = pieces[0] ?? '';
  const last = pieces.at(-1) ?? '';
  if (!segment.startsWith(first) || !segment.endsWith(last)) return false;
  let at = first.length;
  for (const piece of pieces.slice(1, -1)) {
    const found = segment.indexOf(piece, at);
    if (found === -1) return false;
    at = found + piece.length;
  }
  return at <= segment.length - last.length;
}
