import { STATUS_CODES } from 'node:http';
import type { RequestContext } from '../gate/context.js';
import type { Reply } from '../http/reply.js';
import { printable } from '../problem.js';
import { formatFor } from './caller.js';
import { jsonReply, replyOf } from './replies.js';
import type { NoticeView } from './views/notice.js';

/** An error reply, as HTML, JSON or text. The templates are not loaded until a browser needs one. */
export async function noticeReply(notice: NoticeView, context: RequestContext): Promise<Reply> {
  const { status, message, user } = notice;
  const error = STATUS_CODES[status] ?? '';
  switch (formatFor(context)) {
    case 'html':
      return (await import('./views/notice.js')).noticePage(notice);
    case 'json':
      return jsonReply(status, { status, error, message, user });
    case 'text': {
      const who = user === undefined ? '' : `You are logged in as ${printable(user)}.\n`;
      return replyOf(status, 'text/plain', `${status} ${error}\n${message}\n${who}`);
    }
  }
}
