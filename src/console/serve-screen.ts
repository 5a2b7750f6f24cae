import { EditInDoubt } from '../accounts/edit/edit-files.js';
import { quoted } from '../accounts/names.js';
import type { Reply } from '../http/reply.js';
import { PasswordRefused } from '../pages/confirm-password.js';
import { ANOTHERS_FORM, isAnothersForm } from '../pages/form-stamp.js';
import { readForm, unreadFormReply } from '../pages/form.js';
import { NO_SUCH_PAGE, type PageResult, queryOf, servedTo } from '../pages/page.js';
import { linkTo, redirectTo } from '../pages/replies.js';
import { submitOnce } from '../pages/resubmit.js';
import { type ErrorCode, HtgateError, type Problem } from '../problem.js';
import { identifyAdmin, LOGOUT_PATH } from './guard.js';
import type { Note } from './notes.js';
import { type ConsoleCall, describeProblem, type Done, linksOf, type Screen } from './screen.js';
import { framePage, NOT_FOUND, unreadableRealm } from './views/frame.js';

const STATUSES: Partial<Record<ErrorCode, number>> = {
  'bad-input': 400,
  'not-found': 404,
  'cannot-write': 503,
  'bad-file': 503,
};

/** Shows a screen to an admin, or makes the change that one of its forms asks for. */
export async function serveScreen(
  screen: Screen,
  arrival: Pick<ConsoleCall, 'services' | 'memory' | 'context'>,
): Promise<PageResult> {
  const { services, memory, context } = arrival;
  const query = queryOf(context);
  const login = { services, context, query, form: undefined, edits: memory.edits };
  const admin = await identifyAdmin(login);
  if (admin.kind !== 'identity') return admin;
  const realm = context.snapshot.realms.get(query.get('realm') ?? admin.realm.name);
  if (!realm) return NO_SUCH_PAGE;
  const call = { ...arrival, admin, realm, query, form: undefined };
  // Another replica may have made the change that the note tells of.
  if (query.has('note')) await realm.store.takeFinished();
  if (context.facts.method !== 'POST')
    return servedTo(admin, await show(screen, call, 200, await memory.notes.take(query.get('note'), admin)));

  const form = await readForm(context.request);
  if (typeof form === 'string') return servedTo(admin, await unreadFormReply(form, context));
  // A client can hold its form back until its password or the config has changed, or its code's cookie has ended.
  const still = await identifyAdmin({ ...login, context: { ...context, snapshot: services.snapshot() } });
  if (still.kind !== 'identity') return still;
  const result = await submitOnce(services, context, form, () => change(screen, { ...call, form }));
  const [, note] =
    /[?&]note=([\w-]+)$/.exec(result.kind === 'reply' ? String(result.headers['location']) : '') ?? [];
  if (note !== undefined) await memory.notes.putBack(note);
  return servedTo(admin, result);
}

async function change(screen: Screen, call: ConsoleCall & { form: URLSearchParams }): Promise<PageResult> {
  const { form } = call;
  const make = screen.changes?.get(form.get('change') ?? '');
  if (!make) return NO_SUCH_PAGE;
  if (isAnothersForm(form, call.admin.account.name))
    return show(screen, call, 409, { failed: true, text: ANOTHERS_FORM, details: [] });
  try {
    return await announce(call, await make(call, (name) => form.get(name) ?? ''));
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    const text = error instanceof EditInDoubt ? 'That may not have been done.' : 'That was not done.';
    const note: Note = { failed: true, text, details: describe(call, error.problems) };
    if (!(error instanceof PasswordRefused)) return show(screen, call, STATUSES[error.code] ?? 409, note);
    return error.answerWith(await show(screen, call, error.status, note));
  }
}

/** Redirects, so that reloading the page does not make the change again. */
async function announce(
  call: ConsoleCall,
  { summary, unchanged, next, warnings = [], secret }: Done,
): Promise<PageResult> {
  const { services, memory, context, admin, realm, form } = call;
  const { name } = admin.account;
  const facts = {
    admin: name,
    client: context.client.address,
    realm: realm.name,
    change: form?.get('change'),
  };
  if (!unchanged) services.log.info(facts, `console: ${quoted(name)} ${summary}`);
  const text = unchanged ? 'Nothing was changed: that was so already.' : `You ${summary}.`;
  const note = await memory.notes.put(
    { failed: false, text, details: describe(call, warnings), secret },
    admin,
  );
  return redirectTo(`${next}${next.includes('?') ? '&' : '?'}note=${note}`);
}

async function show(
  screen: Screen,
  call: ConsoleCall,
  status: number,
  note: Note | undefined,
): Promise<Reply> {
  const { admin, realm, context } = call;
  const { section } = screen;
  const isAboutRealm = section === 'users' || section === 'groups';
  const names = isAboutRealm ? [...context.snapshot.realms.keys()] : [];
  // Without one of its files a realm lists nothing, which must not look as if it were empty.
  const content =
    isAboutRealm && !realm.store.filesAvailable
      ? unreadableRealm(describe(call, realm.store.warnings))
      : await screen.show(call);
  return framePage(content ? status : 404, {
    ...(content ?? NOT_FOUND),
    section,
    note,
    admin: admin.account.name,
    logout: LOGOUT_PATH,
    link: linksOf(call),
    realms: names.map((name) => ({
      name,
      href: linkTo(`/${section}`, { realm: name }),
      current: name === realm.name,
    })),
  });
}

function describe(call: ConsoleCall, problems: readonly Problem[]): string[] {
  return problems.map((problem) => describeProblem(call, problem));
}
