import { createHash, createPublicKey, sign } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { setTimeout as pause } from 'node:timers/promises';
import { z } from 'zod';
import { errorCode } from '../../problem.js';

const REQUEST_TIME = 30_000;
const MAX_RESPONSE = 1024 * 1024;
const MAX_TRIES = 10;
/** The longest `Retry-After` that is waited for within an order. */
export const MAX_PAUSE = 60_000;
const ALGORITHMS: Readonly<Record<string, string>> = { 'P-256': 'ES256', 'P-384': 'ES384', 'P-521': 'ES512' };

const Cause = z.object({ type: z.string().default(''), detail: z.string().nullish() });
export const Problem = Cause.extend({ subproblems: z.array(Cause).nullish() });
const Directory = z.object({ newNonce: z.string(), newAccount: z.string(), newOrder: z.string() });

export type Shape<T> = z.ZodType<T>;

interface Response {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
  /** In milliseconds. */
  readonly retryAfter: number | undefined;
}

/** A failure with what the operator can do about it, or with the milliseconds that the authority asks htgate to wait. */
export class AcmeError extends Error {
  constructor(
    message: string,
    readonly advice: { readonly remedy?: string | undefined; readonly wait?: number | undefined },
  ) {
    super(message);
  }
}

/** The signed requests of RFC 8555, section 6. Send one at a time: each uses the nonce of the answer before it. */
export class AcmeClient {
  /** The account key's fingerprint by RFC 7638, which the answer to a challenge ends in. */
  readonly thumbprint: string;
  readonly #jwk: object;
  readonly #algorithm: string;
  #urls = { newNonce: '', newAccount: '', newOrder: '' };
  #account: string | undefined;
  #nonce: string | undefined;

  /** `key` is an RSA or elliptic-curve key in PEM form. */
  constructor(
    private readonly key: string,
    private readonly ca: string | undefined,
    private readonly signal: AbortSignal,
  ) {
    const { crv, e, kty, n, x, y } = createPublicKey(key).export({ format: 'jwk' });
    this.#jwk = { crv, e, kty, n, x, y };
    this.#algorithm = ALGORITHMS[crv ?? ''] ?? 'RS256';
    this.thumbprint = createHash('sha256').update(JSON.stringify(this.#jwk)).digest('base64url');
  }

  /** Opens the key's account, or finds it again. Resolves to the URL that takes new orders. */
  async logIn(directory: string, email: string | undefined): Promise<string> {
    this.#urls = parseBody(await this.#send('GET', directory), Directory);
    const contact = email === undefined ? undefined : [`mailto:${email}`];
    const { status, headers } = await this.post(this.#urls.newAccount, {
      termsOfServiceAgreed: true,
      contact,
    });
    this.#account = headers.location;
    // 200 means that the account exists, and the authority has ignored the contact.
    if (status === 200 && contact && this.#account) await this.post(this.#account, { contact });
    return this.#urls.newOrder;
  }

  /** Without a payload it only reads. */
  post(url: string, payload?: object): Promise<Response> {
    return this.#send('POST', url, async () => {
      if (this.#nonce === undefined) await this.#send('HEAD', this.#urls.newNonce);
      const signer = this.#account ? { kid: this.#account } : { jwk: this.#jwk };
      const header = encode({ alg: this.#algorithm, nonce: this.#nonce, url, ...signer });
      const content = payload ? encode(payload) : '';
      const key = { key: this.key, dsaEncoding: 'ieee-p1363' } as const;
      const signature = sign(
        `sha${this.#algorithm.slice(2)}`,
        Buffer.from(`${header}.${content}`),
        key,
      ).toString('base64url');
      return JSON.stringify({ protected: header, payload: content, signature });
    });
  }

  /** Repeats a request whose nonce was stale, or that found the authority busy. Throws for any other refusal. */
  async #send(method: string, url: string, makeBody?: () => Promise<string>): Promise<Response> {
    for (let tries = 1; ; tries++) {
      const response = await this.#exchange(method, url, await makeBody?.());
      const { status, headers, text, retryAfter } = response;
      this.#nonce = headers['replay-nonce']?.toString();
      if (status < 300) return response;
      const problem = Problem.safeParse(parseJson(text)).data;
      // A 429 for a new order is a quota. Nothing is lost by ending there, and the waits between orders grow.
      const isBusy = status === 503 || (status === 429 && url !== this.#urls.newOrder);
      const wait = problem?.type.endsWith(':badNonce') ? 0 : isBusy ? retryAfter : undefined;
      if (wait === undefined || wait > MAX_PAUSE || tries === MAX_TRIES) {
        const reason = (problem && describe(problem)) || text.replace(/\s+/g, ' ');
        throw new AcmeError(`${url} answered ${status}${reason && ` (${reason})`}`, { wait: retryAfter });
      }
      await pause(wait, undefined, { signal: this.signal });
    }
  }

  async #exchange(method: string, url: string, body: string | undefined): Promise<Response> {
    const headers = { 'user-agent': 'htgate', ...(body && { 'content-type': 'application/jose+json' }) };
    const outgoing = request(url, { method, headers, ca: this.ca, signal: this.signal, agent: false });
    const timer = setTimeout(() => outgoing.destroy(new Error('no answer in time')), REQUEST_TIME);
    try {
      const [response] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
      outgoing.on('error', (error) => response.destroy(error));
      let text = '';
      for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>)
        if ((text += chunk).length > MAX_RESPONSE) throw new Error('the answer is too long');
      const { statusCode: status = 0, headers } = response;
      return { status, headers, text, retryAfter: retryAfterOf(headers) };
    } catch (error) {
      const reason = errorCode(error) ?? (error as Error).message;
      throw new AcmeError(`the request to ${new URL(url).origin} failed (${reason})`, {
        remedy: remedyFor(reason),
      });
    } finally {
      clearTimeout(timer);
    }
  }
}

export function parseBody<T>({ text }: Response, shape: Shape<T>): T {
  const { data } = shape.safeParse(parseJson(text));
  if (data) return data;
  throw new AcmeError(`the answer is not ACME (${text.slice(0, 100)})`, { remedy: 'Check `directory`.' });
}

export function describe(problem: z.infer<typeof Problem>): string {
  return [problem, ...(problem.subproblems ?? [])].map(({ type, detail }) => detail ?? type).join('; ');
}

function remedyFor(code: string): string {
  if (/SELF_SIGNED|UNABLE_TO/.test(code)) return "Set `ca` to the authority's root certificate.";
  if (/CERT_(HAS_EXPIRED|NOT_YET_VALID)/.test(code)) return "Check this machine's clock.";
  return 'See that htgate reaches the authority.';
}

/** A date is measured against the authority's own, because this machine's may be wrong. */
function retryAfterOf({ 'retry-after': value = '', date }: IncomingHttpHeaders): number | undefined {
  const wait = /^\d+$/.test(value)
    ? Number(value) * 1000
    : Date.parse(value) - (Date.parse(date ?? '') || Date.now());
  return Number.isNaN(wait) ? undefined : Math.max(wait, 0);
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
