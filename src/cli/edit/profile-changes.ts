import { quoted } from '../../accounts/names.js';
import { formatTime } from '../../accounts/profiles/time.js';
import { likelySlips, parseExpiry } from '../../config/expiry.js';
import { checkSite } from '../../inspect/invitation-site.js';
import { printJson } from '../report.js';
import { chooseProfileRealm, type RealmFlags } from './choose-realm.js';
import { futureExpiry, reportExpiry } from './expiry-option.js';
import { reportEdit, warn } from './reports.js';

interface InviteFlags extends RealmFlags {
  readonly url: string;
  readonly group?: readonly string[];
  readonly expires?: string;
  readonly json?: boolean;
}

export async function invite(name: string, flags: InviteFlags): Promise<void> {
  const expires = futureExpiry(flags.expires);
  const chosen = await chooseProfileRealm(flags);
  const site = checkSite(chosen.config, chosen.realm, flags.url, '--url', 'bad-usage');
  const request = { realm: chosen.realm.name, name, groups: flags.group, expires, pagesPath: site.pagesPath };
  const invitation = await chosen.editor.inviteUser(request);

  reportEdit(invitation, `${invitation.isNewUser ? 'Added and invited' : 'Invited'} ${quoted(name)}`);
  reportExpiry(chosen, name, expires);
  site.warnings.forEach(warn);
  const until = formatTime(invitation.expires);
  console.error(`The link works once, until ${until}. Whoever has it can set the password.`);
  const link = site.origin + invitation.target;
  if (flags.json) printJson({ name, link, expires: until });
  else console.log(link);
}

export async function uninvite(name: string, flags: RealmFlags): Promise<void> {
  const { editor } = await chooseProfileRealm(flags);
  const result = await editor.profiles.uninvite(name);
  reportEdit(result, `Withdrew the invitation of ${quoted(name)}`, `${quoted(name)} has no invitation`);
}

export async function expire(name: string, when: string, flags: RealmFlags): Promise<void> {
  const expires = parseExpiry(when, Date.now());
  const chosen = await chooseProfileRealm(flags);
  const result = await chosen.editor.profiles.setExpiry(name, expires);
  reportEdit(result, `${expires === undefined ? 'Removed' : 'Set'} the expiry of ${quoted(name)}`);
  reportExpiry(chosen, name, expires);
  likelySlips(when, Date.now()).forEach(warn);
}

export async function logout(name: string, flags: RealmFlags): Promise<void> {
  const { editor, realm } = await chooseProfileRealm(flags);
  reportEdit(await editor.profiles.logOut(name), `Ended the sessions of ${quoted(name)}`);
  console.error('Their password and tokens still work, and a browser may remember the password.');
  if (!realm.session)
    warn({
      place: realm.place,
      message: 'this realm has no `session`, so nothing changes here. To keep the user out, lock them.',
    });
}

export async function resetFactor(name: string, flags: RealmFlags): Promise<void> {
  const { editor, realm } = await chooseProfileRealm(flags);
  const result = await editor.profiles.removeFactor(name);
  reportEdit(
    result,
    `Removed the second factor of ${quoted(name)}, and ended their sessions`,
    `${quoted(name)} has no second factor`,
  );
  if (result.changed.length === 0) return;
  console.error(
    realm.secondFactor === 'required'
      ? 'Whoever next logs in with their password sets up the new one.'
      : 'Their password alone admits them.',
  );
}
