import { setTimeout as pause } from 'node:timers/promises';
import { z } from 'zod';
import { parseKeyPair } from '../../config/certificate.js';
import type { AcmeSettings } from '../../config/config.js';
import type { KeyPair } from '../../http/listener.js';
import { AcmeClient, AcmeError, describe, MAX_PAUSE, parseBody, Problem, type Shape } from './acme-client.js';
import { makeSigningRequest } from './x509.js';

const POLL_TIME = 300_000;
/** The errors of a challenge which mean that the authority's request did not arrive at htgate. */
const NOT_REACHED = /:(connection|unauthorized|incorrectResponse|tls)$/;

const Resource = z.object({ status: z.string(), error: Problem.nullish() });
const Order = Resource.extend({ authorizations: z.array(z.string()), finalize: z.string() });
const Finalized = Resource.extend({ certificate: z.string().nullish() });
const Authorization = Resource.extend({
  identifier: z.object({ value: z.string() }),
  challenges: z.array(Resource.extend({ type: z.string(), url: z.string(), token: z.string().optional() })),
}).transform(({ status, identifier, challenges }) => {
  const challenge = challenges.find(({ type }) => type === 'http-01');
  return { status, host: identifier.value, challenge, error: challenge?.error };
});

/** One ACME order (RFC 8555), by http-01. It puts the answers that `listen_http` must give into `challenges`. */
export async function orderCertificate(
  { directory, ca, email, hosts }: AcmeSettings,
  accountKey: string,
  challenges: Map<string, string>,
  signal: AbortSignal,
): Promise<KeyPair> {
  const client = new AcmeClient(accountKey, ca, signal);

  /** Reads `url` until the authority has done its work on it, or five minutes are over. */
  async function poll<T>(url: string, shape: Shape<T>, isUnderWay: (state: T) => boolean): Promise<T> {
    const deadline = performance.now() + POLL_TIME;
    for (let wait = 250; ; wait = Math.min(2 * wait, 5000)) {
      const response = await client.post(url);
      const state = parseBody(response, shape);
      if (!isUnderWay(state) || performance.now() > deadline) return state;
      await pause(Math.min(Math.max(wait, response.retryAfter ?? 0), MAX_PAUSE), undefined, { signal });
    }
  }

  const newOrder = await client.logIn(directory, email);
  const created = await client.post(newOrder, {
    identifiers: hosts.map((value) => ({ type: 'dns', value })),
  });
  const { authorizations, finalize } = parseBody(created, Order);
  const orderUrl = created.headers.location;
  if (!orderUrl) throw new Error('the authority gave the order no URL');

  const started: string[] = [];
  for (const url of authorizations) {
    const { status, host, challenge } = parseBody(await client.post(url), Authorization);
    if (status === 'valid') continue;
    if (!challenge?.token || !hosts.includes(host))
      throw new Error(`the authority offers no http-01 challenge for ${host}`);
    challenges.set(`${host} ${challenge.token}`, `${challenge.token}.${client.thumbprint}`);
    if (challenge.status === 'pending') await client.post(challenge.url, {});
    started.push(url);
  }

  const failed: z.infer<typeof Authorization>[] = [];
  for (const url of started) {
    const result = await poll(url, Authorization, isBeingChecked);
    if (result.status !== 'valid') failed.push(result);
    if (isBeingChecked(result)) break;
  }
  if (failed.length > 0) {
    const reasons = failed.map((one) => `${one.host}: ${reasonOf(one)}`).join('; ');
    const remedy = failed.some(({ error }) => NOT_REACHED.test(error?.type ?? ''))
      ? 'See that port 80 of each host leads to `listen_http`.'
      : undefined;
    throw new AcmeError(`the authority refused the order (${reasons})`, { remedy });
  }

  const checked = await poll(orderUrl, Resource, ({ status }) => status === 'pending');
  if (checked.status !== 'ready') throw new Error(`the authority refused the order (${reasonOf(checked)})`);
  const { key, signingRequest } = await makeSigningRequest(hosts);
  await client.post(finalize, { csr: signingRequest.toString('base64url') });
  const order = await poll(orderUrl, Finalized, ({ status }) => ['ready', 'processing'].includes(status));
  if (!order.certificate) throw new Error(`the authority did not finish the order (${reasonOf(order)})`);
  const pair = parseKeyPair({ cert: (await client.post(order.certificate)).text, key });
  if (!pair) throw new Error('the authority sent a certificate for another key');
  return pair;
}

/**
 * After an error, only an authority that says `processing` tries again by itself. step-ca leaves the authorization
 * and the challenge `pending` for good.
 */
function isBeingChecked({ status, challenge, error }: z.infer<typeof Authorization>): boolean {
  return status === 'pending' && (!error || ['processing', 'valid'].includes(challenge?.status ?? ''));
}

function reasonOf({ status, error }: z.infer<typeof Resource>): string {
  return error ? describe(error) : `it is ${status}, and no reason is given`;
}
