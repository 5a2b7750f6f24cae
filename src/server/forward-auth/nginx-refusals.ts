import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Reply } from '../../http/reply.js';

const MAX_HELD = 4 * 1024 * 1024;
const HEADERS_SIZE = 1024;

/**
 * `auth_request` turns every refusal but 401 and 403 into a 500, and drops the body. So the true answer is
 * held under a ticket, which nginx hands in from its `error_page`. Judging the request a second time would
 * log it twice, and turn the last guess that the throttle allows into a 429.
 */
export class NginxRefusals {
  readonly #held = new LRUCache<string, Reply>({
    maxSize: MAX_HELD,
    sizeCalculation: ({ body }) => body.length + HEADERS_SIZE,
  });

  /** The answer as nginx can take it. */
  reduce(reply: Reply): Reply {
    if (reply.status === 200) return reply;
    const ticket = randomUUID();
    this.#held.set(ticket, reply);
    // An nginx that fetches no page still needs these, or a prompt after a logout would come back for ever.
    const prompt = Object.entries(reply.headers).filter(([name]) =>
      /^(?:www-authenticate|set-cookie)$/i.test(name),
    );
    const headers = {
      ...Object.fromEntries(prompt),
      'Cache-Control': 'no-store',
      'X-Htgate-Status': String(reply.status),
      'X-Htgate-Refusal': ticket,
    };
    return { kind: 'reply', status: reply.status === 401 ? 401 : 403, headers, body: '' };
  }

  /** Undefined for a ticket that is used up, or is another replica's. */
  take(ticket: string): Reply | undefined {
    const reply = this.#held.get(ticket);
    this.#held.delete(ticket);
    return reply;
  }
}
