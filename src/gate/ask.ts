import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { finished } from 'node:stream/promises';
import { lookup } from '../lookup.js';
import type { Question } from '../policy/decide.js';
import { errorCode } from '../problem.js';

export type AskResult =
  | { readonly kind: 'answer'; readonly allowed: boolean }
  | { readonly kind: 'failed'; readonly cause: string };

/** Puts the question of an `ask` rule to its service. */
export type Ask = (question: Question) => Promise<AskResult>;

const TIMEOUT = 5000;
const AGENT_OPTIONS = {
  keepAlive: true,
  maxSockets: 128,
  // This closes only idle connections, sooner than most servers would.
  timeout: 4000,
  lookup,
  // Node would give an address up for the next after 250 ms, which one lost packet exceeds.
  autoSelectFamilyAttemptTimeout: 1500,
};

/** The HTTP client for `ask` services. Redirects are not followed. A login in the URL is sent as Basic. */
export class Asker {
  readonly #plain = new http.Agent(AGENT_OPTIONS);
  readonly #secure = new https.Agent(AGENT_OPTIONS);

  constructor(private readonly timeout = TIMEOUT) {}

  async ask({ url, body }: Question): Promise<AskResult> {
    const signal = AbortSignal.timeout(this.timeout);
    try {
      const status = await this.#post(new URL(url), JSON.stringify(body), signal);
      if (status >= 200 && status < 300) return { kind: 'answer', allowed: true };
      if (status === 401 || status === 403) return { kind: 'answer', allowed: false };
      return { kind: 'failed', cause: `the service answered ${status}` };
    } catch (error) {
      return {
        kind: 'failed',
        cause: signal.aborted ? 'TimeoutError' : (errorCode(error) ?? (error as Error).name),
      };
    }
  }

  close(): Promise<void> {
    this.#plain.destroy();
    this.#secure.destroy();
    return Promise.resolve();
  }

  async #post(url: URL, json: string, signal: AbortSignal): Promise<number> {
    const [client, agent] = url.protocol === 'https:' ? [https, this.#secure] : [http, this.#plain];
    const headers = { 'content-type': 'application/json' };
    const request = client.request(url, { agent, method: 'POST', headers, signal });
    // `once` hears an error before the response, and `finished` one after it.
    request.on('error', () => undefined).end(json);
    const [response] = (await once(request, 'response', { signal })) as [http.IncomingMessage];
    await finished(response.resume());
    return response.statusCode ?? 0;
  }
}
