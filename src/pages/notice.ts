import { STATUS_CODES } from 'node:http';
import type { Visit } from '../gate/visit.js';
import type { Answer } from '../proxy/passage.js';
import { answerOf, jsonAnswer } from './answers.js';
import { formatFor } from './caller.js';
import type { NoticeView } from './views/notice.js';

/** Why a request got nowhere, as a page, JSON or text. Templates are loaded for the first browser. */
export async function answerNotice(notice: NoticeView, visit: Visit): Promise<Answer> {
  const { status, message, user } = notice;
  const error = STATUS_CODES[status] ?? '';
  switch (formatFor(visit)) {
    case 'html':
      return (await import('./views/notice.js')).noticePage(notice);
    case 'json':
      return jsonAnswer(status, { status, error, message, user });
    case 'text': {
      const who = user === undefined ? '' : `You are logged in as ${terminalSafe(user)}.\n`;
      return answerOf(status, 'text/plain', `${status} ${error}\n${message}\n${who}`);
    }
  }
}

function terminalSafe(name: string): string {
  return name.replace(/[\p{Cc}\p{Cf}]/gu, '\ufffd');
}
