import { resolve } from 'node:path';
import type { AccountStore } from '../store.js';
import type { EditResult } from './edit-files.js';
import { unknownGroup } from './group-edits.js';
import { sameGroup } from './names.js';
import { readAccounts } from './read-accounts.js';
import { sourceOf } from './realm-draft.js';
import { RealmEditor } from './realm-editor.js';

export interface Group {
  readonly name: string;
  readonly members: readonly string[];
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

export function listGroups(store: AccountStore): Group[] {
  return Array.from(store.groups(), ([name, members]) => ({ name, members }));
}

export function membersOf(store: AccountStore, group: string): readonly string[] {
  const found = listGroups(store).find(({ name }) => sameGroup(name, group));
  if (!found) throw unknownGroup(group);
  return found.members;
}

export function groupsOf(store: AccountStore, user: string): string[] {
  return listGroups(store).flatMap(({ name, members }) => (members.includes(user) ? [name] : []));
}
