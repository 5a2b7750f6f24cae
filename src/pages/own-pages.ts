import type { ServerResponse } from 'node:http';
import type { Services } from '../gate/services.js';
import type { Verdict } from '../gate/verdict.js';
import type { Visit } from '../gate/visit.js';
import { hasBody } from '../proxy/incoming.js';
import type { Answer, Handled } from '../proxy/passage.js';
import { account } from './account.js';
import { withHeaders } from './answers.js';
import { isFromOwnOrigin } from './forgery.js';
import { type FormFault, readForm } from './form.js';
import { login } from './login.js';
import { logout } from './logout.js';
import { answerNotice } from './notice.js';
import { FOREIGN_ORIGIN, NO_SUCH_PAGE, type PageCall, type PageOutcome, queryOf } from './page-call.js';
import { answerRefusal } from './refusal.js';
import { whoami } from './whoami.js';

/** Serves `/.htgate/PAGE`, and reports the request to the journal. */
export type OwnPages = (page: string, visit: Visit, response: ServerResponse) => Promise<Answer | Handled>;

interface OwnPage {
  readonly methods: readonly string[];
  readonly serve: (call: PageCall) => Promise<PageOutcome>;
}

const WITH_FORM = ['GET', 'HEAD', 'POST'];
const PAGES: ReadonlyMap<string, OwnPage> = new Map([
  ['login', { methods: WITH_FORM, serve: login }],
  ['logout', { methods: WITH_FORM, serve: logout }],
  ['account', { methods: WITH_FORM, serve: account }],
  ['whoami', { methods: ['GET', 'HEAD'], serve: whoami }],
]);

const FORM_FAULTS: Readonly<Record<FormFault, { status: number; message: string }>> = {
  'not-a-form': { status: 415, message: 'Send the form as application/x-www-form-urlencoded.' },
  'too-large': { status: 413, message: 'The form is larger than any that this page sends.' },
  'too-slow': { status: 408, message: 'The form took too long to arrive. Send it again.' },
};

export function createOwnPages(services: Services): OwnPages {
  async function serve(name: string, visit: Visit, response: ServerResponse): Promise<PageOutcome> {
    const page = PAGES.get(name);
    const { method } = visit.facts;
    if (!page) return NO_SUCH_PAGE;
    if (!page.methods.includes(method)) return wrongMethod(page, visit);
    const call = { services, visit, query: queryOf(visit), form: undefined };
    if (method !== 'POST') return page.serve(call);

    if (!isFromOwnOrigin(visit)) return FOREIGN_ORIGIN;
    const form = hasBody(visit.request) ? await readForm(visit.request, response) : new URLSearchParams();
    return typeof form === 'string' ? unreadForm(form, visit) : page.serve({ ...call, form });
  }

  return async (page, visit, response) => {
    let verdict: Verdict = { kind: 'own', page };
    try {
      const outcome = await serve(page, visit, response);
      if (outcome.kind === 'answer') return outcome;
      verdict = outcome.kind === 'worded' ? outcome.refusal : outcome;
      return outcome.kind === 'worded' ? outcome.answer : await answerRefusal(outcome, visit);
    } finally {
      // Only now, so that a client who hangs up during the hash is still logged with its wrong password.
      services.journal.follow(visit, response, () => verdict);
    }
  };
}

async function wrongMethod({ methods }: OwnPage, visit: Visit): Promise<Answer> {
  const allow = methods.join(', ');
  const notice = { status: 405, title: 'Method not allowed', message: `This page takes ${allow}.` };
  return withHeaders(await answerNotice(notice, visit), { allow });
}

async function unreadForm(fault: FormFault, visit: Visit): Promise<Answer> {
  const answer = await answerNotice({ ...FORM_FAULTS[fault], title: 'The form was not read' }, visit);
  return withHeaders(answer, { connection: 'close' });
}
