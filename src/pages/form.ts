import type { RequestContext } from '../gate/context.js';
import type { ClientRequest } from '../http/client-request.js';
import type { Reply } from '../http/reply.js';
import { noticeReply } from './notice.js';
import { withHeaders } from './replies.js';

const FORM_LIMITS = { bytes: 16 * 1024, time: 10_000 };

export type FormFault = 'not-a-form' | 'too-large' | 'too-slow';

const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;

const FAULTS: Readonly<Record<FormFault, { status: number; message: string }>> = {
  'not-a-form': { status: 415, message: 'Send the form as application/x-www-form-urlencoded.' },
  'too-large': { status: 413, message: 'The form is larger than any that this page sends.' },
  'too-slow': { status: 408, message: 'The form took too long to arrive. Send it again.' },
};

/** Reads a posted form, within a size and a time. */
export function readForm(request: ClientRequest, limits = FORM_LIMITS): Promise<URLSearchParams | FormFault> {
  if (!request.hasBody) return Promise.resolve(new URLSearchParams());
  if (!FORM_TYPE.test(request.header('content-type') ?? '')) return Promise.resolve('not-a-form');
  if (Number(request.header('content-length')) > limits.bytes) return Promise.resolve('too-large');
  const body = request.body();
  if (body.destroyed) return Promise.resolve('too-slow');

  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (result: URLSearchParams | FormFault): void => {
      clearTimeout(timer);
      request.waitsForClient = false;
      body.off('data', collect).off('end', parse).off('close', giveUp).pause();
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
    request.waitsForClient = true;
    body.on('data', collect).on('end', parse).on('close', giveUp);
  });
}

/** Refuses a form that was not read. The rest of its body is still on its way, so the connection is closed. */
export async function unreadFormReply(fault: FormFault, context: RequestContext): Promise<Reply> {
  const reply = await noticeReply({ ...FAULTS[fault], title: 'The form was not read' }, context);
  return withHeaders(reply, { connection: 'close' });
}
