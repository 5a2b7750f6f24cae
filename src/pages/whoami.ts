import { authenticate } from '../gate/authenticate.js';
import { NO_SUCH_PAGE, type PageCall, type PageResult, servedTo } from './page.js';
import { chooseRealm } from './realm-choice.js';
import { jsonReply } from './replies.js';

/** `/.htgate/whoami`: the name and groups that the app would be told. */
export async function whoami(call: PageCall): Promise<PageResult> {
  const realm = chooseRealm(call, () => true);
  if (!realm) return NO_SUCH_PAGE;
  const identity = await authenticate(call.services, call.context, realm.name);
  if (identity.kind === 'refuse') return identity;
  const { name, groups } = identity.account;
  return servedTo(identity, jsonReply(200, { name, groups, realm: realm.name }));
}
