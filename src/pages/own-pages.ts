import type { RequestContext } from '../gate/context.js';
import { foreignOrigin } from '../gate/foreign-origin.js';
import type { Services } from '../gate/services.js';
import type { Reply } from '../http/reply.js';
import { account } from './account.js';
import { isFromOwnOrigin } from './forgery.js';
import { readForm, unreadFormReply } from './form.js';
import { invite } from './invite.js';
import { login } from './login.js';
import { logout } from './logout.js';
import { noticeReply } from './notice.js';
import { OwnEdits } from './own-edits.js';
import { type EditingCall, finishPage, NO_SUCH_PAGE, type PageResult, queryOf } from './page.js';
import { refusalReply } from './refusal.js';
import { unframed, withHeaders } from './replies.js';
import { submitOnce } from './resubmit.js';
import { whoami } from './whoami.js';

/** Serves `/.htgate/PAGE`, and records the request. */
export type OwnPages = (page: string, context: RequestContext) => Promise<Reply>;

interface OwnPage {
  readonly methods: readonly string[];
  readonly serve: (call: EditingCall) => Promise<PageResult>;
}

const WITH_FORM = ['GET', 'HEAD', 'POST'];
const PAGES: ReadonlyMap<string, OwnPage> = new Map([
  ['login', { methods: WITH_FORM, serve: login }],
  ['logout', { methods: WITH_FORM, serve: logout }],
  ['account', { methods: WITH_FORM, serve: account }],
  ['invite', { methods: WITH_FORM, serve: invite }],
  ['whoami', { methods: ['GET', 'HEAD'], serve: whoami }],
]);

export function createOwnPages(services: Services): OwnPages {
  const edits = new OwnEdits(services);

  async function serve(name: string, context: RequestContext): Promise<PageResult> {
    const page = PAGES.get(name);
    const { method } = context.facts;
    if (!page) return NO_SUCH_PAGE;
    if (!page.methods.includes(method)) return wrongMethod(page, context);
    const call = { services, edits, context, query: queryOf(context), form: undefined };
    if (method !== 'POST') return page.serve(call);

    if (!isFromOwnOrigin(context)) return foreignOrigin(context);
    const form = await readForm(context.request);
    if (typeof form === 'string') return unreadFormReply(form, context);
    const carryOut = async (): Promise<PageResult> => page.serve({ ...call, form });
    // A logout succeeds for anyone, who could then crowd out the replies that are kept for users.
    return page.serve === logout ? carryOut() : submitOnce(services, context, form, carryOut);
  }

  return async (page, context) => {
    const reply = await finishPage(services.events, page, context, serve(page, context), refusalReply);
    return page === 'account' || page === 'invite' ? unframed(reply) : reply;
  };
}

async function wrongMethod({ methods }: OwnPage, context: RequestContext): Promise<Reply> {
  const allow = methods.join(', ');
  const notice = { status: 405, title: 'Method not allowed', message: `This page takes ${allow}.` };
  return withHeaders(await noticeReply(notice, context), { allow });
}
