import { Agent, request } from 'undici';
import type { Question } from '../policy/decide.js';
import { errorCode } from '../problem.js';

export type AskResult =
  | { readonly kind: 'answer'; readonly allowed: boolean }
  | { readonly kind: 'failed'; readonly cause: string };

/** Puts the question of an `ask` rule to its service. */
export type Ask = (question: Question) => Promise<AskResult>;

const TIMEOUT = 5000;

/** The HTTP client for `ask` services. Redirects are not followed. */
export class Asker {
  readonly #agent = new Agent({ connections: 128 });

  constructor(private readonly timeout = TIMEOUT) {}

  async ask({ url, body }: Question): Promise<AskResult> {
    try {
      const response = await request(url, {
        dispatcher: this.#agent,
        method: 'POST',
        headers: { 'content-type': 'application/json', ...ownCredentials(new URL(url)) },
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(this.timeout),
      });
      await response.body.dump();
      const status = response.statusCode;
      if (status >= 200 && status < 300) return { kind: 'answer', allowed: true };
      if (status === 401 || status === 403) return { kind: 'answer', allowed: false };
      return { kind: 'failed', cause: `the service answered ${status}` };
    } catch (error) {
      return { kind: 'failed', cause: errorCode(error) ?? (error as Error).name };
    }
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}

function ownCredentials({ username, password }: URL): Record<string, string> {
  if (username === '' && password === '') return {};
  const login = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`;
  return { authorization: `Basic ${Buffer.from(login).toString('base64')}` };
}
