import { resolve } from 'node:path';
import { makeHash, type MakeOptions } from '../../hashes/make.js';
import type { UserFileFormat } from '../store.js';
import { refusal, sourceOf } from './draft.js';
import type { EditResult } from './edit-files.js';
import type { HashMaker, Password, Secret } from './passwords.js';
import {
  type Group,
  groupsOf,
  listGroups,
  membersOf,
  readAccounts,
  summarise,
  type UserSummary,
  verifyLogin,
} from './read-accounts.js';
import { RealmEditor } from './realm-editor.js';

export interface UserFileOptions {
  /** Default: htpasswd. */
  readonly format?: UserFileFormat;
  /** The realm of an htdigest file's lines. */
  readonly title?: string;
  /** Reads the third field as groups. */
  readonly rolesField?: boolean;
  /** How new passwords are hashed. Default: bcrypt at cost 10. */
  readonly hashing?: MakeOptions;
  /** Hashes in place of htgate, for example in a worker. */
  readonly makeHash?: HashMaker;
}

/** Holds nothing open: each call reads the file afresh, and each edit takes its lock. */
export interface UserFile {
  list(): Promise<UserSummary[]>;
  /** False too for a user who is unknown or locked. */
  verify(name: string, password: Password): Promise<boolean>;
  /** Creates the file if need be. */
  add(name: string, secret: Secret, options?: { groups?: readonly string[] }): Promise<EditResult>;
  setPassword(name: string, secret: Secret): Promise<EditResult>;
  /** Only an htdigest file needs the `password`. */
  rename(from: string, to: string, options?: { password?: Password }): Promise<EditResult>;
  remove(name: string): Promise<EditResult>;
  lock(name: string): Promise<EditResult>;
  unlock(name: string): Promise<EditResult>;
}

export function openUserFile(path: string, options: UserFileOptions = {}): UserFile {
  const { format = 'htpasswd', title = '', rolesField = false, hashing } = options;
  if (format === 'htdigest' && title === '')
    throw refusal('bad-input', path, 'an htdigest file needs a `title`.');
  const source = sourceOf({ userFiles: [{ path: resolve(path), format }], title, rolesField });
  const editor = new RealmEditor(source, {
    format: hashing?.format,
    makeHash: options.makeHash ?? ((password) => makeHash(password, hashing)),
  });
  return {
    list: () => readAccounts(source, (store) => Array.from(store.users(), summarise)),
    verify: (name, password) =>
      readAccounts(source, (store) => verifyLogin(store, name, Buffer.from(password))),
    add: (name, secret, extras) => editor.addUser(name, secret, extras),
    setPassword: (name, secret) => editor.setPassword(name, secret),
    rename: (from, to, { password } = {}) =>
      editor.renameUser(from, to, { password: password === undefined ? undefined : Buffer.from(password) }),
    remove: (name) => editor.removeUser(name),
    lock: (name) => editor.lockUser(name),
    unlock: (name) => editor.unlockUser(name),
  };
}

/** Holds nothing open: each call reads the file afresh, and each edit takes its lock. */
export interface GroupFile {
  list(): Promise<Group[]>;
  members(group: string): Promise<readonly string[]>;
  groupsOf(user: string): Promise<string[]>;
  /** Creates the file if need be. */
  add(group: string, members?: readonly string[]): Promise<EditResult>;
  rename(from: string, to: string): Promise<EditResult>;
  remove(group: string): Promise<EditResult>;
  /** Makes the group if need be. */
  addMembers(group: string, members: readonly string[]): Promise<EditResult>;
  removeMembers(group: string, members: readonly string[]): Promise<EditResult>;
}

export function openGroupFile(path: string): GroupFile {
  const source = sourceOf({ groupFiles: [resolve(path)] });
  const editor = new RealmEditor(source);
  return {
    list: () => readAccounts(source, listGroups),
    members: (group) => readAccounts(source, (store) => membersOf(store, group)),
    groupsOf: (user) => readAccounts(source, (store) => groupsOf(store, user)),
    add: (group, members) => editor.addGroup(group, members),
    rename: (from, to) => editor.renameGroup(from, to),
    remove: (group) => editor.removeGroup(group),
    addMembers: (group, members) => editor.addMembers(group, members),
    removeMembers: (group, members) => editor.removeMembers(group, members),
  };
}
