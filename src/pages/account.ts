import { MIN_PASSWORD_LENGTH } from '../accounts/edit/passwords.js';
import { canHaveTokens, stateOfGrant } from '../accounts/profiles/grants.js';
import { whyNoTokens } from '../config/read-realm.js';
import { whyNotWritable } from '../files/write-failure.js';
import { authenticate } from '../gate/authenticate.js';
import type { Identity } from '../gate/decision.js';
import { factorOf } from '../gate/factor.js';
import type { Reply } from '../http/reply.js';
import { HtgateError } from '../problem.js';
import { ACCOUNT_CHANGES, type Show } from './account-changes.js';
import { PasswordRefused } from './confirm-password.js';
import { explainFailure } from './edit-failure.js';
import { ANOTHERS_FORM, isAnothersForm } from './form-stamp.js';
import { type EditingCall, NO_SUCH_PAGE, type PageResult, servedTo } from './page.js';
import { chooseRealm } from './realm-choice.js';
import { pageLink } from './refusal.js';
import { nextOf } from './return-address.js';
import { accountPage, type AccountView } from './views/account.js';

/** `/.htgate/account`: who you are, and forms for your password, tokens and second factor. */
export async function account(call: EditingCall): Promise<PageResult> {
  const { services, context, form } = call;
  const realm = chooseRealm(call, ({ settings }) => settings.account);
  if (!realm) return NO_SUCH_PAGE;
  const identity = await authenticate(services, context, realm.name);
  if (identity.kind === 'refuse') return identity;
  if (identity.proof === 'token')
    return { kind: 'refuse', status: 403, reason: 'token-not-accepted', identity };

  const mayChangePassword = await isWritable(realm.store.fileOf(identity.account.name));
  const show = presenter(call, identity, mayChangePassword);
  if (!form) return servedTo(identity, show(200));
  if (isAnothersForm(form, identity.account.name))
    return servedTo(identity, show(409, { error: ANOTHERS_FORM }));
  const name = form.get('change') ?? 'password';
  const change = ACCOUNT_CHANGES.get(name);
  if (!change || (name !== 'password' && realm.settings.accounts.profiles === undefined)) return NO_SUCH_PAGE;
  if (name === 'password' && !mayChangePassword) return servedTo(identity, show(409));
  try {
    return servedTo(identity, await change({ ...call, form, identity, show }));
  } catch (error) {
    if (error instanceof PasswordRefused) return error.answerWith(show(error.status, { error: error.words }));
    const { status, ...words } = explainFailure(services, error);
    return servedTo(identity, show(status, words));
  }
}

/** Reads no file, since any user can ask as often as they like. In doubt the form is shown, and the edit will tell. */
async function isWritable(path: string | undefined): Promise<boolean> {
  try {
    return path !== undefined && !(await whyNotWritable(path));
  } catch (error) {
    if (error instanceof HtgateError) return true;
    throw error;
  }
}

function presenter(call: EditingCall, identity: Identity, mayChangePassword: boolean): Show {
  const { realm, account } = identity;
  const next = nextOf(call, realm.name, account);
  const { form } = call;
  const view = {
    posted: form && {
      change: form.get('change') ?? 'password',
      label: form.get('label'),
      expires: form.get('expires'),
    },
    site: realm.settings.title,
    name: account.name,
    groups: account.groups,
    next,
    logout: pageLink('logout', realm, call.context, next),
    minLength: MIN_PASSWORD_LENGTH,
    staysIn: realm.sessions !== undefined,
    mayChangePassword,
  };
  return (status, state): Reply =>
    accountPage(status, { ...view, profile: profileView(call, identity), ...state });
}

/** The profile as it is now, so that the page shows what a change has done. */
function profileView({ services }: EditingCall, { realm, account }: Identity): AccountView['profile'] {
  const { settings, store } = realm;
  if (settings.accounts.profiles === undefined) return undefined;
  const profile = store.profileOf(account.name);
  const factor = factorOf(settings, { profile });
  const tokens = (profile?.tokens ?? []).map((token) => ({
    ...token,
    state: stateOfGrant(token, account, services.clock()),
  }));
  return {
    expires: profile?.expires,
    tokens:
      canHaveTokens(account) && !whyNoTokens(settings)
        ? tokens.filter(({ state }) => state !== 'ended')
        : undefined,
    secondFactor: settings.secondFactor,
    factor: factor && { created: factor.created, recoveryCodes: factor.recovery.length },
  };
}
