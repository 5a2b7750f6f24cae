import type { Command } from 'commander';
import type { EditResult } from '../accounts/edit/edit-files.js';
import { groupsOf, listGroups, membersOf } from '../accounts/edit/read-accounts.js';
import type { RealmEditor } from '../accounts/edit/realm-editor.js';
import { unknownUser } from '../accounts/edit/user-entries.js';
import { quoted } from '../accounts/names.js';
import type { AccountSource, AccountStore } from '../accounts/store.js';
import { addRealmOptions, chooseRealm, type RealmFlags } from './edit/choose-realm.js';
import { printRows, readAndWarn, reportEdit } from './edit/reports.js';
import { examples, subcommandsOf } from './help.js';
import { printJson, printLines } from './report.js';

interface Flags extends RealmFlags {
  readonly force?: boolean;
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .description('add, change and list groups and their members')
    .addHelpText(
      'after',
      examples(
        'htgate group add editors alice bob',
        'htgate group of alice',
        'htgate group list --file staff.htgroup',
      ),
    );
  const sub = subcommandsOf(command);
  const names = (users: readonly string[]): string => users.map(quoted).join(', ');

  sub('add <group> [users...]', 'Add a group.', 'add editors alice bob').action(
    (group: string, users: string[], flags: Flags) =>
      edit(flags, `Added the group ${quoted(group)}`, (editor) => editor.addGroup(group, users)),
  );
  sub('remove <group>', 'Remove a group. Its members stay users.', 'remove editors').action(
    (group: string, flags: Flags) =>
      edit(flags, `Removed the group ${quoted(group)}`, (editor) => editor.removeGroup(group)),
  );
  sub('rename <group> <new-name>', 'Rename a group.', 'rename editors writers')
    .option('--force', 'rename even if the new name has access that the old one lacks')
    .action((from: string, to: string, flags: Flags) =>
      edit(flags, `Renamed the group ${quoted(from)} to ${quoted(to)}`, (editor) =>
        editor.renameGroup(from, to, flags),
      ),
    );
  sub('add-user <group> <users...>', 'Put users in a group.', 'add-user editors alice bob').action(
    (group: string, users: string[], flags: Flags) =>
      edit(flags, `Put ${names(users)} in ${quoted(group)}`, (editor) => editor.addMembers(group, users)),
  );
  sub('remove-user <group> <users...>', 'Take users out of a group.', 'remove-user editors bob').action(
    (group: string, users: string[], flags: Flags) =>
      edit(flags, `Took ${names(users)} out of ${quoted(group)}`, (editor) =>
        editor.removeMembers(group, users),
      ),
  );
  sub('list', 'List the groups, with their members.', 'list --json')
    .option('--json', 'print JSON')
    .action(list);
  sub('members <group>', "List a group's members.", 'members editors')
    .option('--json', 'print JSON')
    .action((group: string, flags: Flags) => printNames(flags, (store) => membersOf(store, group)));
  sub('of <user>', "List a user's groups.", 'of alice')
    .option('--json', 'print JSON')
    .action((user: string, flags: Flags) =>
      printNames(flags, (store, source) => groupsOfKnown(store, source, user)),
    );

  for (const each of command.commands) addRealmOptions(each, 'group');
}

async function edit(
  flags: Flags,
  done: string,
  change: (editor: RealmEditor) => Promise<EditResult>,
): Promise<void> {
  const { editor } = await chooseRealm(flags, 'group');
  reportEdit(await change(editor), done);
}

async function list(flags: Flags): Promise<void> {
  const groups = await read(flags, listGroups);
  if (flags.json) printJson(groups);
  else printRows([['GROUP', 'MEMBERS'], ...groups.map(({ name, members }) => [name, members.join(', ')])]);
}

async function printNames(
  flags: Flags,
  look: (store: AccountStore, source: AccountSource) => readonly string[],
): Promise<void> {
  const names = await read(flags, look);
  if (flags.json) printJson(names);
  else printLines(names);
}

async function read<Result>(
  flags: Flags,
  look: (store: AccountStore, source: AccountSource) => Result,
): Promise<Result> {
  const { source } = await chooseRealm(flags, 'group');
  return readAndWarn(
    source,
    (store) => look(store, source),
    ({ place }) => source.groupFiles.some((path) => place.startsWith(path)),
  );
}

/** Throws for an unknown user, so that a mistyped name does not pass for a user without groups. */
function groupsOfKnown(store: AccountStore, source: AccountSource, user: string): string[] {
  const groups = groupsOf(store, user);
  const knowsUsers = !store.hasDirectory && source.users.length + source.userFiles.length > 0;
  if (groups.length > 0 || !knowsUsers || [...store.users()].some(({ name }) => name === user)) return groups;
  throw unknownUser(source, user);
}
