import { credentialsOf } from '../auth/basic.js';
import { authenticate, logIn } from '../gate/authenticate.js';
import type { Identity, Refusal } from '../gate/decision.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { NO_SUCH_PAGE, type PageCall, type PageResult, servedTo, type WordedRefusal } from './page.js';
import { chooseRealm } from './realm-choice.js';
import { hasLoginForm, headersOf, wordsFor } from './refusal.js';
import { redirectTo, SILENT_CHALLENGE, withHeaders } from './replies.js';
import { returnAddress } from './return-address.js';
import { renewSession } from './session-change.js';
import { loginPage } from './views/login.js';

/** `/.htgate/login`: trades a typed password for a session cookie. */
export async function login(call: PageCall): Promise<PageResult> {
  const { services, context, query, form } = call;
  const realm = chooseRealm(call, hasLoginForm);
  if (!realm) return NO_SUCH_PAGE;
  if (!form) {
    const current = await currentUser(call, realm);
    return servedTo(
      current,
      loginPage(200, { site: realm.settings.title, name: '', user: current?.account.name }),
    );
  }

  // Phone keyboards add a space after a word, and no user's name has one at either end.
  const name = form.get('username')?.trim() ?? '';
  const identity = await logIn(services, context, realm, credentialsOf(name, form.get('password') ?? ''));
  if (identity.kind === 'refuse') return tryAgain(identity, realm, name);

  const cookie = await renewSession(call, realm, identity.account);
  const who = { client: context.client.address, user: identity.account.name, realm: realm.name };
  services.log.info(who, 'logged in');
  return servedTo(identity, withHeaders(redirectTo(returnAddress(query.get('next'))), cookie));
}

/** Who is logged in by cookie. Basic is ignored, or an old password in the browser would count as a wrong guess. */
async function currentUser({ services, context }: PageCall, realm: LiveRealm): Promise<Identity | undefined> {
  const headers = { ...context.headers, authorization: undefined };
  const identity = await authenticate(services, { ...context, headers }, realm.name);
  return identity.kind === 'identity' ? identity : undefined;
}

function tryAgain(refusal: Refusal, realm: LiveRealm, name: string): WordedRefusal {
  const error = refusal.status === 401 ? 'Wrong user name or password.' : wordsFor(refusal).message;
  const page = loginPage(refusal.status, { site: realm.settings.title, name, error });
  return { kind: 'worded', refusal, reply: withHeaders(page, headersOf(refusal, SILENT_CHALLENGE)) };
}
