import { STATUS_CODES } from 'node:http';
import { onDemand } from '../descriptors.js';
import type { RequestContext } from '../gate/context.js';
import type { Reply } from '../http/reply.js';
import { printable } from '../problem.js';
import { formatFor } from './caller.js';
import { jsonReply, replyOf } from './replies.js';
import type { NoticeView } from './views/notice.js';

const loadView = onDemand(() => import('./views/notice.js'));

/** An error reply, as HTML, JSON or text. The views are not loaded until a browser needs one. */
export async function noticeReply(notice: NoticeView, context: RequestContext): Promise<Reply> {
  const { status, message, user } = notice;
  const error = STATUS_CODES[status] ?? '';
  const format = formatFor(context);
  if (format === 'json') return jsonReply(status, { status, error, message, user });
  // If the view cannot be loaded just now, a browser gets the text.
  const view = format === 'html' && (await loadView().catch(() => undefined));
  if (view) return view.noticePage(notice);
  const who = user === undefined ? '' : `You are logged in as ${printable(user)}.\n`;
  return replyOf(status, 'text/plain', `${status} ${error}\n${message}\n${who}`);
}
