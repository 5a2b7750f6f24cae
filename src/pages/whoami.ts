import { jsonAnswer } from './answers.js';
import { NO_SUCH_PAGE, type PageOutcome, servedTo } from './outcome.js';
import type { PageCall } from './page-call.js';
import { chooseRealm } from './realm-choice.js';

/** `/.htgate/whoami`: the name and groups that the app would be told. */
export async function whoami(call: PageCall): Promise<PageOutcome> {
  const realm = chooseRealm(call, () => true);
  if (!realm) return NO_SUCH_PAGE;
  const identity = await call.services.identifier.identify(call.visit, realm);
  if (identity.kind === 'refuse') return identity;
  const { name, groups } = identity.account;
  return servedTo(identity, jsonAnswer(200, { name, groups, realm: realm.realm.name }));
}
