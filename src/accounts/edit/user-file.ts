import { resolve } from 'node:path';
import { makeHash, type MakeOptions } from '../../hashes/make.js';
import type { UserFileFormat } from '../store.js';
import type { EditResult } from './edit-files.js';
import type { HashMaker, Password, Secret } from './passwords.js';
import { readAccounts, summarise, verifyLogin, type UserSummary } from './read-accounts.js';
import { refusal, sourceOf } from './realm-draft.js';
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
