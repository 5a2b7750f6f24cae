import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { setTimeout as pause } from 'node:timers/promises';
import acme from 'acme-client';
import { DAY, parseKeyPair } from '../../config/certificate.js';
import type { AcmeSettings } from '../../config/config.js';
import type { KeyPair } from '../../http/listener.js';
import { errorCode } from '../../problem.js';

type Adapter = Extract<typeof acme.axios.defaults.adapter, (config: never) => unknown>;

const ORDER_TIME = 300_000;
const SILENCE_TIME = 30_000;
const MAX_RESPONSE = 1024 * 1024;

/** The authority has said how many milliseconds to wait. */
export class RateLimited extends Error {
  constructor(
    message: string,
    readonly wait: number,
  ) {
    super(message);
  }
}

/** acme-client has one HTTP client for the whole process, and each order sets it up anew, so they take turns. */
let lastOrder: Promise<unknown> = Promise.resolve();

export async function newKey(): Promise<string> {
  return (await acme.crypto.createPrivateEcdsaKey()).toString();
}

/** One ACME order (RFC 8555), by http-01. It puts the answers that `listen_http` must give into `challenges`. */
export function orderCertificate(
  settings: AcmeSettings,
  accountKey: string,
  challenges: Map<string, string>,
  signal: AbortSignal,
): Promise<KeyPair> {
  const order = lastOrder.then(() => {
    acme.axios.defaults.adapter = adapterFor(settings.ca, signal);
    return runOrder(settings, accountKey, challenges, signal);
  });
  lastOrder = order.catch(() => undefined);
  return order;
}

/** The library's own `auto` does the same, but its waits cannot be cut short when the server stops. */
async function runOrder(
  { directory, email, hosts }: AcmeSettings,
  accountKey: string,
  challenges: Map<string, string>,
  signal: AbortSignal,
): Promise<KeyPair> {
  const deadline = performance.now() + ORDER_TIME;
  const client = new acme.Client({ directoryUrl: directory, accountKey });
  await client.createAccount({ termsOfServiceAgreed: true, ...(email && { contact: [`mailto:${email}`] }) });
  let order = await client.createOrder({ identifiers: hosts.map((value) => ({ type: 'dns', value })) });

  async function leave(status: acme.Order['status']): Promise<void> {
    for (let wait = 250; order.status === status; wait = Math.min(2 * wait, 5000)) {
      if (performance.now() > deadline) throw new Error(`the order was still ${status} after five minutes`);
      await pause(wait, undefined, { signal });
      order = await client.getOrder(order);
    }
    if (order.status !== 'invalid') return;
    const tried = (await client.getAuthorizations(order)).flatMap((one) => one.challenges);
    const details = [...tried, order].flatMap(
      ({ error }) => (error as { detail?: string } | undefined)?.detail ?? [],
    );
    throw new Error(
      `the authority refused the order (${[...new Set(details)].join('; ') || 'it gave no reason'})`,
    );
  }

  for (const { status, identifier, challenges: offered } of await client.getAuthorizations(order)) {
    if (status !== 'pending') continue;
    const challenge = offered.find(({ type }) => type === 'http-01');
    if (!challenge || !hosts.includes(identifier.value))
      throw new Error('the authority offers no http-01 challenge for these hosts');
    challenges.set(
      `${identifier.value} ${challenge.token}`,
      await client.getChallengeKeyAuthorization(challenge),
    );
    if (challenge.status === 'pending') await client.completeChallenge(challenge);
  }
  await leave('pending');
  const key = await newKey();
  const [, signingRequest] = await acme.crypto.createCsr({ altNames: [...hosts] }, key);
  order = await client.finalizeOrder(order, signingRequest);
  await leave('processing');
  if (order.status !== 'valid') throw new Error('the authority did not finish the order');
  const pair = parseKeyPair({ cert: await client.getCertificate(order), key });
  if (!pair) throw new Error('the authority sent a certificate for another key');
  return pair;
}

/**
 * Sends the library's requests. Its own way has no time limit, retries on timers that nothing can stop, and in the
 * end loses the cause of a failed connection.
 */
function adapterFor(ca: string | undefined, signal: AbortSignal): Adapter {
  return async (config) => {
    const { url = '', method } = config;
    const headers = config.headers.toJSON(true);
    const outgoing = request(url, { method, headers, ca, signal, agent: false, timeout: SILENCE_TIME });
    outgoing.on('timeout', () => outgoing.destroy(new Error('no answer in time')));
    const chunks: Buffer[] = [];
    let response: IncomingMessage;
    try {
      [response] = (await once(outgoing.end(config.data), 'response')) as [IncomingMessage];
      outgoing.on('error', (error) => response.destroy(error));
      let size = 0;
      for await (const chunk of response as AsyncIterable<Buffer>) {
        if ((size += chunk.length) > MAX_RESPONSE) throw new Error('the answer is too long');
        chunks.push(chunk);
      }
    } catch (error) {
      const reason = errorCode(error) ?? (error as Error).message;
      throw new Error(`the request to ${new URL(url).origin} failed (${reason})`, { cause: error });
    }
    const { statusCode: status = 0, statusMessage: statusText = '' } = response;
    const data = Buffer.concat(chunks).toString();
    const retryAfter = response.headers['retry-after'];
    if (status >= 400 && retryAfter !== undefined) {
      const wait = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
      if (wait > 0)
        throw new RateLimited(
          `the authority answered ${status} (${data.replace(/\s+/g, ' ')})`,
          Math.min(wait, 7 * DAY),
        );
    }
    return { status, statusText, data, config, headers: response.headers as Record<string, string> };
  };
}
