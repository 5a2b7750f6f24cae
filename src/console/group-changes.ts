import * as groups from '../accounts/edit/group-edits.js';
import { quoted } from '../accounts/names.js';
import { edit } from './edit.js';
import { type Change, type ConsoleCall, type Done, linksOf, nameOf } from './screen.js';

/** Memberships are edited from both sides. */
type From = '/user' | '/group';

export const add: Change = async (call, field) => {
  const [name, member] = [field('name').trim(), field('user').trim()];
  const warnings = await edit(call, (realm) => groups.addGroup(realm, name, member === '' ? [] : [member]));
  const summary = `added the group ${quoted(name)}${member === '' ? '' : `, with ${quoted(member)}`}`;
  return { summary, next: linksOf(call)('/group', { name }), warnings };
};

export const rename: Change = async (call, field) => {
  const [from, to] = [nameOf(call), field('to').trim()];
  const warnings = await edit(call, (realm) => groups.renameGroup(realm, from, to, false));
  return {
    summary: `renamed the group ${quoted(from)} to ${quoted(to)}`,
    next: linksOf(call)('/group', { name: to }),
    warnings,
  };
};

export const remove: Change = async (call) => {
  const name = nameOf(call);
  const warnings = await edit(call, (realm) => groups.removeGroup(realm, name));
  return { summary: `removed the group ${quoted(name)}`, next: linksOf(call)('/groups'), warnings };
};

export async function joinGroup(call: ConsoleCall, group: string, user: string, from: From): Promise<Done> {
  const warnings = await edit(call, (realm) => groups.addMembers(realm, group, [user]));
  return {
    summary: `added ${quoted(user)} to ${quoted(group)}`,
    next: linksOf(call)(from, { name: nameOf(call) }),
    warnings,
  };
}

export async function leaveGroup(call: ConsoleCall, group: string, user: string, from: From): Promise<Done> {
  const warnings = await edit(call, (realm) => groups.removeMembers(realm, group, [user]));
  return {
    summary: `took ${quoted(user)} out of ${quoted(group)}`,
    next: linksOf(call)(from, { name: nameOf(call) }),
    warnings,
  };
}
