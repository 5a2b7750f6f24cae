import { parseRoutePath } from '../../config/route-path.js';
import { ANYTHING, BELOW, charOf, type Language, SEGMENT, stepsOf } from './language.js';

export type RoutePattern = { readonly path: string } | { readonly regex: string };

/** As a `path` if that syntax can say exactly the same, since it is easier to read and can be stripped. */
export function toRoutePattern(language: Language): RoutePattern {
  const path = toPath(stepsOf(language));
  return path !== undefined && parseRoutePath(path).ok ? { path } : { regex: language.source };
}

/** Literal text as a `path` must have it. */
export function escapePath(text: string): string {
  return text.replace(/[%*:?#{}[\]|$(),;\s]/gu, (char) =>
    Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

function toPath(steps: readonly Language[]): string | undefined {
  let path = '';
  for (const [index, step] of steps.entries()) {
    const char = charOf(step);
    const endsSegment = index === steps.length - 1 || charOf(steps[index + 1]) === '/';
    if (char !== undefined) path += escapePath(char);
    else if (step.source === SEGMENT.source && !path.endsWith('*')) path += '*';
    else if (step.source === BELOW.source && endsSegment) path += '/**';
    else if (step.source !== ANYTHING.source) return undefined;
    else if (path === '') path = endsSegment ? '/**' : '/**/*';
    else if (endsSegment) path += '*/**';
    else if (path.endsWith('/')) path += '**/*';
    else return undefined;
  }
  return path === '/*/**' ? '/**' : path;
}
