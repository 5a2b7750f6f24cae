import { whyNotWritable } from '../../files/write-failure.js';
import { makeHash } from '../../hashes/make.js';
import { DEFAULT_PAGES_PATH } from '../../policy/pages-path.js';
import { HtgateError, type Problem } from '../../problem.js';
import { quoted } from '../names.js';
import { EMPTY_PROFILE, type Profile } from '../profiles/profile.js';
import type { AccountSource } from '../store.js';
import { allPathsOf, Draft, type RealmDraft, refusal } from './draft.js';
import { type EditResult, readFiles } from './edit-files.js';
import type { EditorOptions } from './editor-options.js';
import * as groups from './group-edits.js';
import { type EditKind, editRealmFiles, lostFiles, mayHaveUsers } from './lost-files.js';
import { checkHash, checkNewPassword, generatePassword, type Secret } from './passwords.js';
import { ProfileEditor, withInvitation } from './profile-editor.js';
import {
  changeProfile,
  demandProfiles,
  changeProfileOrWarn,
  profileForNewOwner,
  loggedOut,
} from './profile-edits.js';
import * as users from './user-edits.js';
import { demandEntry, isLocked, type ReadySecret } from './user-entries.js';
import { removeUser, type RenameOptions, renameUser } from './user-moves.js';

interface NewUser {
  readonly groups?: readonly string[] | undefined;
  readonly expires?: number | undefined;
}

export interface InvitationRequest extends NewUser {
  readonly realm: string;
  readonly name: string;
  /** Where a browser finds htgate's pages. */
  readonly pagesPath?: string;
}

interface Invitation extends EditResult {
  /** The path and query of the link, to follow the site's origin. */
  readonly target: string;
  readonly expires: number;
  readonly isNewUser: boolean;
}

/**
 * Edits the files of a realm. Each method locks them, reads them afresh, and changes all or nothing. It rejects
 * with an HtgateError: `exists`, `not-found`, `bad-input`, `wrong-password`, `read-only`, `cannot-write` or
 * `bad-file`.
 */
export class RealmEditor {
  readonly profiles: ProfileEditor;

  constructor(
    readonly source: AccountSource,
    readonly options: EditorOptions = {},
  ) {
    this.profiles = new ProfileEditor(source, options);
  }

  /** Why no user can be added, and why no group can be changed. Each is undefined if one can. */
  async whyReadOnly(): Promise<{ users: Problem | undefined; groups: Problem | undefined }> {
    const { userFiles, groupFiles, rolesField } = this.source;
    const roleFiles = userFiles.filter(({ format }) => rolesField && format === 'htpasswd');
    const [ofUsers, ofGroups] = await Promise.all([
      Promise.all(userFiles.map(({ path }) => whyNotWritable(path))),
      Promise.all([...groupFiles, ...roleFiles.map(({ path }) => path)].map(whyNotWritable)),
    ]);
    return {
      users: ofUsers.includes(undefined) ? undefined : users.noUserFile(this.source, ofUsers[0]),
      groups: ofGroups.includes(undefined) ? undefined : groups.noGroupFile(ofGroups[0]),
    };
  }

  /** Gives the user's hash, for `ifHash`, or rejects as an edit of that user would. It changes nothing. */
  async checkEditable(name: string): Promise<string> {
    const realm = this.#realmOf(await readFiles(this.source.userFiles.map(({ path }) => path)));
    const { path, entry } = demandEntry(realm, name);
    const readOnly = realm.draft.readOnly(path);
    if (readOnly) throw new HtgateError('read-only', readOnly);
    return entry.hash;
  }

  /** Rejects as `addUser` would, whatever the password. It changes nothing. */
  async checkAddable(name: string, options: { groups?: readonly string[] } = {}): Promise<void> {
    const paths = allPathsOf(this.source);
    const realm = this.#realmOf(await readFiles(paths));
    const lost = lostFiles(this.source, this.options, realm.draft, paths);
    if (lost.length > 0) throw new HtgateError('bad-file', lost);
    users.addUser(realm, name, { hash: '!', password: Buffer.from('any') }, options.groups ?? []);
  }

  /** Into the first writable htpasswd file, which is created if the site is new. */
  addUser(name: string, secret: Secret, user: NewUser = {}): Promise<EditResult> {
    return this.#addUser(name, secret, user);
  }

  /**
   * Invites a user to set a password. A new one is added in the same edit, with a random password that nobody is told,
   * so a command that fails or is killed leaves no user behind, and can be repeated.
   */
  async inviteUser(request: InvitationRequest): Promise<Invitation> {
    const { realm, name, groups = [], expires, pagesPath = DEFAULT_PAGES_PATH } = request;
    const isNewUser = !mayHaveUsers(this.source) || (await this.profiles.lookUp(name)).kind === 'unknown';
    let made = { code: '', expires: 0 };
    let result: EditResult;
    if (isNewUser) {
      const { clock = Date.now } = this.options;
      const invited = (profile: Profile, hash: string): Profile =>
        (made = withInvitation(profile, { name, hash }, clock())).profile;
      result = await this.#addUser(name, { password: generatePassword() }, { groups, expires }, invited);
    } else if (groups.length > 0 || expires !== undefined) {
      const message = `${quoted(name)} exists already. Leave out the groups and the expiry, or change them by themselves.`;
      throw refusal('exists', 'user', message);
    } else {
      await this.checkEditable(name);
      result = made = await this.profiles.invite(name);
    }
    const { changed, created, warnings } = result;
    const target = `${pagesPath}/invite?${new URLSearchParams({ realm, user: name, code: made.code }).toString()}`;
    return { changed, created, warnings, target, expires: made.expires, isNewUser };
  }

  /** `addToProfile` adds to the user's first profile, and is given the hash that the user file will have. */
  async #addUser(
    name: string,
    secret: Secret,
    { groups = [], expires }: NewUser,
    addToProfile?: (profile: Profile, hash: string) => Profile,
  ): Promise<EditResult> {
    const profiles = expires !== undefined || addToProfile ? demandProfiles(this.source) : undefined;
    const ready = await this.#prepare(secret);
    return this.#edit((realm) => {
      const fresh = (old: Profile): Profile => {
        const profile = profileForNewOwner(realm, name, old, { ...EMPTY_PROFILE, expires });
        if (!addToProfile) return profile;
        const trial = this.#realmOf(new Draft(realm.draft.files));
        users.addUser(trial, name, ready, groups);
        return addToProfile(profile, demandEntry(trial, name).entry.hash);
      };
      // The profile is written first, so that the user is never seen without it.
      if (profiles === undefined)
        changeProfileOrWarn(realm, name, fresh, 'what it says of that name applies');
      else changeProfile(realm, name, fresh);
      users.addUser(realm, name, ready, groups);
    }, 'add-users');
  }

  /** With `ifHash`, rejects with `wrong-password` unless that is still the stored hash. */
  async setPassword(name: string, secret: Secret, options: { ifHash?: string } = {}): Promise<EditResult> {
    const ready = await this.#prepare(secret);
    return this.#editPassword((realm) => {
      users.setPassword(realm, name, ready, options.ifHash);
      const cleared = (old: Profile): Profile => ({ ...old, tokens: [], invitation: undefined });
      changeProfileOrWarn(realm, name, cleared, 'it may list tokens that have ended');
    });
  }

  renameUser(from: string, to: string, options: RenameOptions = {}): Promise<EditResult> {
    return this.#edit((realm) => renameUser(realm, from, to, options));
  }

  removeUser(name: string): Promise<EditResult> {
    return this.#edit((realm) => removeUser(realm, name), 'revoke');
  }

  lockUser(name: string): Promise<EditResult> {
    return this.#editPassword((realm) => {
      users.lockUser(realm, name);
      if (realm.draft.steps.length > 0) endSessions(realm, name);
    });
  }

  unlockUser(name: string): Promise<EditResult> {
    return this.#edit((realm) => {
      // Again, since the lock may have been made by hand.
      if (isLocked(demandEntry(realm, name).entry)) endSessions(realm, name);
      users.unlockUser(realm, name);
    });
  }

  addGroup(group: string, members: readonly string[] = []): Promise<EditResult> {
    return this.#edit((realm) => groups.addGroup(realm, group, members));
  }

  removeGroup(group: string): Promise<EditResult> {
    return this.#edit((realm) => groups.removeGroup(realm, group));
  }

  renameGroup(from: string, to: string, options: { force?: boolean } = {}): Promise<EditResult> {
    return this.#edit((realm) => groups.renameGroup(realm, from, to, options.force ?? false));
  }

  /** Makes the group if need be. */
  addMembers(group: string, members: readonly string[]): Promise<EditResult> {
    return this.#edit((realm) => groups.addMembers(realm, group, members));
  }

  removeMembers(group: string, members: readonly string[]): Promise<EditResult> {
    return this.#edit((realm) => groups.removeMembers(realm, group, members));
  }

  /** Before the lock is taken, so that other edits never wait for a hash. */
  async #prepare(secret: Secret): Promise<ReadySecret> {
    if ('hash' in secret) {
      checkHash(secret.hash);
      return { hash: secret.hash, password: undefined };
    }
    const password = Buffer.from(secret.password);
    const { format, makeHash: make = (bytes: Buffer) => makeHash(bytes, { format }) } = this.options;
    checkNewPassword(password, format);
    const needed = this.source.userFiles.some((file) => file.format === 'htpasswd');
    const hash = needed ? await make(password) : undefined;
    if (hash !== undefined) checkHash(hash);
    return { hash, password };
  }

  #edit(
    plan: (realm: RealmDraft) => void,
    kind: EditKind = 'change',
    paths = allPathsOf(this.source),
  ): Promise<EditResult> {
    return editRealmFiles(this.source, this.options, { kind, paths }, (draft) => plan(this.#realmOf(draft)));
  }

  /** For a new password or a lock. They do not depend on groups, and so need not wait for a group file. */
  #editPassword(plan: (realm: RealmDraft) => void): Promise<EditResult> {
    return this.#edit(plan, 'revoke', allPathsOf({ ...this.source, groupFiles: [] }));
  }

  #realmOf(draft: Draft): RealmDraft {
    const { rules = [], shared = [], tests } = this.options;
    return { source: this.source, draft, rules, shared, tests };
  }
}

function endSessions(realm: RealmDraft, name: string): void {
  const ended = (old: Profile): Profile => loggedOut({ ...old, invitation: undefined });
  changeProfileOrWarn(realm, name, ended, 'sessions from before the lock work again after an unlock');
}
