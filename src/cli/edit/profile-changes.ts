import { ProfileEditor } from '../../accounts/edit/profile-editor.js';
import { quoted } from '../../accounts/names.js';
import { parseExpiry } from '../../config/expiry.js';
import { chooseProfileRealm, type RealmFlags } from './choose-realm.js';
import { reportExpiry } from './expiry-option.js';
import { reportEdit, warn } from './reports.js';

export async function expire(name: string, when: string, flags: RealmFlags): Promise<void> {
  const expires = parseExpiry(when, Date.now());
  const chosen = await chooseProfileRealm(flags);
  const result = await new ProfileEditor(chosen.source).setExpiry(name, expires);
  reportEdit(result, `${expires === undefined ? 'Removed' : 'Set'} the expiry of ${quoted(name)}`);
  reportExpiry(chosen, name, expires);
}

export async function logout(name: string, flags: RealmFlags): Promise<void> {
  const { source, realm } = await chooseProfileRealm(flags);
  reportEdit(await new ProfileEditor(source).logOut(name), `Ended the sessions of ${quoted(name)}`);
  console.error('Their password and tokens still work, and a browser may remember the password.');
  if (!realm.session)
    warn({
      place: realm.place,
      message: 'this realm has no `session`, so nothing changes here. To keep the user out, lock them.',
    });
}

export async function resetFactor(name: string, flags: RealmFlags): Promise<void> {
  const { source, realm } = await chooseProfileRealm(flags);
  const result = await new ProfileEditor(source).removeFactor(name);
  if (result.changed.length === 0) {
    reportEdit(result, `${quoted(name)} has no second factor`);
    return;
  }
  reportEdit(result, `Removed the second factor of ${quoted(name)}, and ended their sessions`);
  console.error(
    realm.secondFactor === 'required'
      ? 'Whoever next logs in with their password sets up the new one.'
      : 'Their password alone admits them.',
  );
}
