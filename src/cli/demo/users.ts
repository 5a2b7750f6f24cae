import { inviteUser } from '../../accounts/edit/invite.js';
import { generatePassword } from '../../accounts/edit/passwords.js';
import { ProfileEditor } from '../../accounts/edit/profile-editor.js';
import { RealmEditor } from '../../accounts/edit/realm-editor.js';
import type { Realm } from '../../config/config.js';
import { parseExpiry } from '../../config/expiry.js';

/** The passwords of alice and bob, a token of bob's, and the path of carol's invitation. */
export type DemoSecrets = Readonly<Record<'alice' | 'bob' | 'token' | 'invitation', string>>;

/** Makes the realm's files, with the users that the demo's welcome names. */
export async function addDemoUsers({ name: realm, accounts }: Realm): Promise<DemoSecrets> {
  const [users, profiles] = [new RealmEditor(accounts), new ProfileEditor(accounts)];
  const [alice, bob] = [generatePassword(), generatePassword()];
  await users.addUser('alice', { password: alice }, { groups: ['admins', 'editors'] });
  await users.addUser('bob', { password: bob });
  const { token } = await profiles.addToken('bob', 'curl');
  const expires = parseExpiry('14d', Date.now());
  const { target } = await inviteUser(accounts, { realm, name: 'carol', groups: ['editors'], expires });
  return { alice, bob, token, invitation: target };
}
