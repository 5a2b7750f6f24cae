import { EditInDoubt } from '../accounts/edit/edit-files.js';
import { RealmEditor } from '../accounts/edit/realm-editor.js';
import { quoted } from '../accounts/names.js';
import { credentialsOf } from '../auth/basic.js';
import { whyNotWritable } from '../files/write-failure.js';
import { authenticate, logIn } from '../gate/authenticate.js';
import { hostOf } from '../gate/context.js';
import type { Identity, Refusal } from '../gate/decision.js';
import type { Reply } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import { newHash } from './new-hash.js';
import { NO_SUCH_PAGE, type PageCall, type PageResult, servedTo, type WordedRefusal } from './page.js';
import type { PasswordChanges } from './password-changes.js';
import { chooseRealm } from './realm-choice.js';
import { refreshStores } from './refresh.js';
import { headersOf, pageLink, wordsFor } from './refusal.js';
import { withHeaders } from './replies.js';
import { returnAddress } from './return-address.js';
import { renewSession } from './session-change.js';
import { accountPage, type AccountView } from './views/account.js';

export interface AccountCall extends PageCall {
  readonly passwordChanges: PasswordChanges;
}

type Show = (status: number, state: Pick<AccountView, 'state' | 'error'>) => Reply;

const MIN_LENGTH = 8;
const NOT_NOW = 'The password cannot be changed just now. Try again in a moment.';
const IN_DOUBT =
  'The change could not be confirmed. If the new password does not work, the old one still does.';
const UNDER_WAY = 'An earlier request is changing your password, so this one was not carried out.';

/** `/.htgate/account`: who you are, and a form to change your password. */
export async function account(call: AccountCall): Promise<PageResult> {
  const { services, context, form } = call;
  const realm = chooseRealm(call, ({ settings }) => settings.account);
  if (!realm) return NO_SUCH_PAGE;
  const identity = await authenticate(services, context, realm.name);
  if (identity.kind === 'refuse') return identity;

  const show = presenter(call, identity);
  try {
    await demandEditable(identity);
    const outcome = form
      ? await changePassword({ ...call, form }, identity, show)
      : show(200, { state: 'open' });
    return servedTo(identity, outcome);
  } catch (error) {
    if (!(error instanceof HtgateError)) throw error;
    return servedTo(identity, explainFailure(call, error, show));
  }
}

/** Reads no file, since any user can ask as often as they like. */
async function demandEditable({
  realm: { settings: realm, store },
  account: { name },
}: Identity): Promise<void> {
  const path = store.fileOf(name);
  const problem =
    path === undefined
      ? {
          place: `realm ${realm.name}`,
          message: `${quoted(name)} is in no user file, and is edited elsewhere.`,
        }
      : await whyNotWritable(path);
  if (problem) throw new HtgateError('read-only', problem);
}

async function changePassword(
  call: AccountCall & { form: URLSearchParams },
  { realm, account: { name } }: Identity,
  show: Show,
): Promise<PageResult> {
  const { services, passwordChanges, context, form } = call;
  const [old, password] = [form.get('current') ?? '', form.get('password') ?? ''];
  const error = flawIn(old, password, form.get('again'));
  if (error) return show(400, { state: 'open', error });
  const proven = await logIn(services, context, realm, credentialsOf(name, old));
  if (proven.kind === 'refuse') return unproven(proven, show);

  const editor = new RealmEditor(realm.settings.accounts, { makeHash: (bytes) => newHash(services, bytes) });
  const result = await passwordChanges.run(realm.name, name, async () => {
    await editor.setPassword(name, { password }, { ifHash: proven.account.hash });
    await refreshStores(services.snapshot(), realm);
  });
  if (result === 'under-way') return show(409, { state: 'open', error: UNDER_WAY });
  if (result === 'busy') return show(503, { state: 'open', error: NOT_NOW });
  services.log.info(
    { client: context.client.address, user: name, realm: realm.name },
    'changed own password',
  );
  const now = await realm.store.find(name, hostOf(context));
  const cookie = now.kind === 'found' ? await renewSession(call, realm, now.account) : {};
  return withHeaders(show(200, { state: 'changed' }), cookie);
}

function flawIn(old: string, password: string, again: string | null): string | undefined {
  if (password !== again) return 'The two new passwords differ.';
  if (Array.from(password).length < MIN_LENGTH)
    return `The new password needs at least ${MIN_LENGTH} characters.`;
  return password === old ? 'The new password is the same as the current one.' : undefined;
}

/** Not a 401, at which the browser would drop the Basic login that got it here. */
function unproven(refusal: Refusal, show: Show): WordedRefusal {
  const wrong = refusal.status === 401;
  const error = wrong ? 'The current password is wrong.' : wordsFor(refusal).message;
  const page = show(wrong ? 403 : refusal.status, { state: 'open', error });
  return { kind: 'worded', refusal, reply: withHeaders(page, headersOf(refusal, undefined)) };
}

/** The editor's messages name files, so they are for the log, unless they are about the new password. */
function explainFailure({ services, form }: PageCall, error: HtgateError, show: Show): Reply {
  const [problem] = error.problems;
  if (error.code === 'bad-input' && problem?.place === 'password')
    return show(400, { state: 'open', error: `The new password cannot be used: ${problem.message}` });
  if (form) services.log.warn(`a password could not be changed: ${error.message}`);
  if (error instanceof EditInDoubt) return show(503, { state: 'open', error: IN_DOUBT });
  if (error.code === 'read-only') return show(form ? 409 : 200, { state: 'read-only' });
  return show(503, { state: 'open', error: NOT_NOW });
}

function presenter({ context, query }: PageCall, { realm, account: { name, groups } }: Identity): Show {
  const next = returnAddress(query.get('next'));
  const view = {
    site: realm.settings.title,
    name,
    groups,
    next,
    logout: pageLink('logout', realm, context, next),
    minLength: MIN_LENGTH,
    staysIn: realm.sessions !== undefined,
  };
  return (status, state) => accountPage(status, { ...view, ...state });
}
