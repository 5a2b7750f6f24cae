import type { IncomingMessage, ServerResponse } from 'node:http';
import { expectsContinue } from '../proxy/incoming.js';

export const FORM_LIMITS = { bytes: 16 * 1024, time: 10_000 };

export type FormFault = 'not-a-form' | 'too-large' | 'too-slow';

const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;

/** Reads a posted form. After a fault the rest of the body is unread, so the connection must close. */
export function readForm(
  request: IncomingMessage,
  response: ServerResponse,
  limits = FORM_LIMITS,
): Promise<URLSearchParams | FormFault> {
  if (!FORM_TYPE.test(request.headers['content-type'] ?? '')) return Promise.resolve('not-a-form');
  if (Number(request.headers['content-length']) > limits.bytes) return Promise.resolve('too-large');
  if (request.destroyed) return Promise.resolve('too-slow');
  if (expectsContinue(request)) response.writeContinue();

  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (result: URLSearchParams | FormFault): void => {
      clearTimeout(timer);
      request.off('data', collect).off('end', parse).off('close', giveUp).pause();
      resolve(result);
    };
    const collect = (chunk: Buffer): void => {
      size += chunk.length;
      if (size > limits.bytes) finish('too-large');
      else chunks.push(chunk);
    };
    const parse = (): void => finish(new URLSearchParams(Buffer.concat(chunks).toString()));
    const giveUp = (): void => finish('too-slow');
    const timer = setTimeout(giveUp, limits.time);
    request.on('data', collect).on('end', parse).on('close', giveUp);
  });
}
