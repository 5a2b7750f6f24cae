import { type Compiled, rejected } from './compiled.js';

/** Where htgate's pages are unless `pages_path` moves them. It is reserved in any case, and keeps the health check. */
export const DEFAULT_PAGES_PATH = '/.htgate';

/** Segments that every app and browser reads in one way, and that a link can hold as they are. */
const PLAIN_PATH = /^(?:\/[\w.~-]*[\w~-])+$/;

/** The value of `pages_path`, without a last slash. */
export function compilePagesPath(source: string): Compiled<string> {
  const path = source.replace(/\/$/, '');
  if (!PLAIN_PATH.test(path)) {
    return rejected(
      `"${source}" cannot hold htgate's pages. Write a folder that the app does not use, like /tool/htgate: ASCII letters, digits and _ - . ~ between single slashes, with no dot at the end of a name.`,
    );
  }
  if (path !== DEFAULT_PAGES_PATH && /^\/(?:\.htgate|check|nginx)(?:\/|$)/i.test(path)) {
    return rejected(
      `"${source}" is taken: /.htgate has the health check, and /check and /nginx are for forward_auth. Start with another name.`,
    );
  }
  return { ok: true, value: path };
}
