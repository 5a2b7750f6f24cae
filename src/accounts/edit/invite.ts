import { quoted } from '../names.js';
import type { Profile } from '../profiles/profile.js';
import type { AccountSource } from '../store.js';
import { refusal } from './draft.js';
import type { EditResult } from './edit-files.js';
import { mayHaveUsers } from './lost-files.js';
import { generatePassword } from './passwords.js';
import { ProfileEditor, type ProfileOptions, withInvitation } from './profile-editor.js';
import { type EditorOptions, RealmEditor } from './realm-editor.js';

export interface Invitation extends EditResult {
  /** The path and query of the link, to follow the site's origin. */
  readonly target: string;
  readonly expires: number;
  readonly isNewUser: boolean;
}

export interface InvitationRequest {
  readonly realm: string;
  readonly name: string;
  /** Only for a new user. */
  readonly groups?: readonly string[];
  readonly expires?: number | undefined;
}

/**
 * Invites a user to set a password. A new one is added in the same edit, with a random password that nobody is told,
 * so a command that fails or is killed leaves no user behind, and can be repeated.
 */
export async function inviteUser(
  source: AccountSource,
  { realm, name, groups = [], expires }: InvitationRequest,
  options: EditorOptions & ProfileOptions = {},
): Promise<Invitation> {
  const users = new RealmEditor(source, options);
  const profiles = new ProfileEditor(source, options);
  const isNewUser = !mayHaveUsers(source) || (await profiles.lookUp(name)).kind === 'unknown';
  let made = { code: '', expires: 0 };
  let result: EditResult;
  if (isNewUser) {
    const { clock = Date.now } = options;
    const addToProfile = (profile: Profile, hash: string): Profile =>
      (made = withInvitation(profile, { name, hash }, clock())).profile;
    result = await users.addUser(name, { password: generatePassword() }, { groups, expires, addToProfile });
  } else if (groups.length > 0 || expires !== undefined) {
    const message = `${quoted(name)} exists already. Leave out the groups and the expiry, or change them by themselves.`;
    throw refusal('exists', 'user', message);
  } else {
    await users.checkEditable(name);
    result = made = await profiles.invite(name);
  }
  const { changed, created, warnings } = result;
  const target = `/.htgate/invite?${new URLSearchParams({ realm, user: name, code: made.code }).toString()}`;
  return { changed, created, warnings, target, expires: made.expires, isNewUser };
}
