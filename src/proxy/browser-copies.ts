import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { RequestTarget } from '../policy/target.js';

/** What a browser may have in its cache for the address of one GET. */
export interface BrowserCopy {
  /** Whether it came in this session. If not, it may be another user's, and the app must not answer 304 for it. */
  isOwn(): boolean;
  /** Called when a whole response that can be revalidated takes its place. */
  replace(): void;
}

const MAX_COPIES = 50_000;

/** For a browser that has no session yet. */
export const UNKNOWN_COPY: BrowserCopy = { isOwn: () => false, replace: () => undefined };

/**
 * Remembers which addresses each session has fetched. An app may give all its users the same ETag or Last-Modified,
 * so these do not say whose copy a browser has. An address that is forgotten here only costs one whole response.
 */
export class BrowserCopies {
  readonly #fetched = new LRUCache<string, true>({ maxSize: MAX_COPIES, sizeCalculation: () => 1 });

  of(sessionId: string, { authority, path, query }: RequestTarget): BrowserCopy {
    const key = (): string => hash('sha256', `${sessionId} ${authority} ${path}${query}`, 'base64');
    return {
      isOwn: () => this.#fetched.get(key()) === true,
      replace: () => void this.#fetched.set(key(), true),
    };
  }
}
