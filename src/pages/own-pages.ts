import type { ServerResponse } from 'node:http';
import type { Services } from '../gate/services.js';
import type { Visit } from '../gate/visit.js';
import type { Answer, Handled } from '../proxy/passage.js';
import { account, type AccountCall } from './account.js';
import { withHeaders } from './answers.js';
import { isFromOwnOrigin } from './forgery.js';
import { answerUnreadForm, readForm } from './form.js';
import { login } from './login.js';
import { logout } from './logout.js';
import { answerNotice } from './notice.js';
import { concludeWith, FOREIGN_ORIGIN, NO_SUCH_PAGE, type PageOutcome } from './outcome.js';
import { queryOf } from './page-call.js';
import { PasswordChanges } from './password-changes.js';
import { answerRefusal } from './refusal.js';
import { whoami } from './whoami.js';

/** Serves `/.htgate/PAGE`, and reports the request to the journal. */
export type OwnPages = (page: string, visit: Visit, response: ServerResponse) => Promise<Answer | Handled>;

interface OwnPage {
  readonly methods: readonly string[];
  readonly serve: (call: AccountCall) => Promise<PageOutcome>;
}

const WITH_FORM = ['GET', 'HEAD', 'POST'];
const PAGES: ReadonlyMap<string, OwnPage> = new Map([
  ['login', { methods: WITH_FORM, serve: login }],
  ['logout', { methods: WITH_FORM, serve: logout }],
  ['account', { methods: WITH_FORM, serve: account }],
  ['whoami', { methods: ['GET', 'HEAD'], serve: whoami }],
]);

export function createOwnPages(services: Services): OwnPages {
  const passwordChanges = new PasswordChanges();

  async function serve(name: string, visit: Visit, response: ServerResponse): Promise<PageOutcome> {
    const page = PAGES.get(name);
    const { method } = visit.facts;
    if (!page) return NO_SUCH_PAGE;
    if (!page.methods.includes(method)) return wrongMethod(page, visit);
    const call = { services, passwordChanges, visit, query: queryOf(visit), form: undefined };
    if (method !== 'POST') return page.serve(call);

    if (!isFromOwnOrigin(visit)) return FOREIGN_ORIGIN;
    const form = await readForm(visit.request, response);
    return typeof form === 'string' ? answerUnreadForm(form, visit) : page.serve({ ...call, form });
  }

  const conclude = concludeWith(services.journal, answerRefusal);
  return (page, visit, response) => conclude(page, visit, response, serve(page, visit, response));
}

async function wrongMethod({ methods }: OwnPage, visit: Visit): Promise<Answer> {
  const allow = methods.join(', ');
  const notice = { status: 405, title: 'Method not allowed', message: `This page takes ${allow}.` };
  return withHeaders(await answerNotice(notice, visit), { allow });
}
