import { generatePassword } from '../../accounts/edit/passwords.js';
import type { Config, Realm } from '../../config/config.js';
import { editorOf } from '../../config/editor.js';
import { parseExpiry } from '../../config/expiry.js';

/** The passwords of alice and bob, a token of bob's, and the path of carol's invitation. */
export type DemoSecrets = Readonly<Record<'alice' | 'bob' | 'token' | 'invitation', string>>;

/** Makes the realm's files, with the users that the demo's welcome names. */
export async function addDemoUsers(config: Config, realm: Realm): Promise<DemoSecrets> {
  const editor = editorOf(config, realm);
  const [alice, bob] = [generatePassword(), generatePassword()];
  await editor.addUser('alice', { password: alice }, { groups: ['admins', 'editors'] });
  await editor.addUser('bob', { password: bob });
  const { token } = await editor.profiles.addToken('bob', 'curl');
  const expires = parseExpiry('14d', Date.now());
  const { target } = await editor.inviteUser({
    realm: realm.name,
    name: 'carol',
    groups: ['editors'],
    expires,
  });
  return { alice, bob, token, invitation: target };
}
