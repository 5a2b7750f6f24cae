import { isShort, MIN_PASSWORD_LENGTH } from '../accounts/edit/passwords.js';
import type { Account } from '../accounts/store.js';
import { credentialsOf } from '../auth/basic.js';
import { hostOf } from '../gate/context.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { editOwnAccount } from './edit-account.js';
import type { EditingCall } from './page.js';

/** What is wrong with a form's `password` and `again`, in words for the user. */
export function flawInNewPassword(form: URLSearchParams): string | undefined {
  const password = form.get('password') ?? '';
  if (password !== form.get('again')) return 'The two new passwords differ.';
  return isShort(password) ? `The new password needs at least ${MIN_PASSWORD_LENGTH} characters.` : undefined;
}

/**
 * Stores a user's own new password, unless the old one has changed meanwhile. Gives the account with the new hash.
 * Its profile stays the one that was proven, so a session made from it cannot stand for a factor set up since.
 */
export async function setOwnPassword(
  call: EditingCall,
  realm: LiveRealm,
  account: Account,
  password: string,
  summary: string,
): Promise<Account> {
  const { services, context } = call;
  const { name, hash } = account;
  await editOwnAccount(call, { realm, account }, summary, (editor) =>
    editor.setPassword(name, { password }, { ifHash: hash }),
  );
  const now = await realm.store.find(name, hostOf(context));
  if (now.kind !== 'found') return account;
  // An admin may have set another password right after, and a session under that hash would outlive it.
  const credentials = credentialsOf(name, password);
  if (typeof credentials === 'string') return account;
  const claim = { client: `user ${name}`, failures: 0 };
  const { kind } = await services.passwordCache.verify(realm.name, credentials, now, claim);
  return kind === 'right' ? { ...account, hash: now.account.hash } : account;
}
