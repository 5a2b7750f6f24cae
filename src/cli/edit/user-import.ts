import { usersIn } from '../../accounts/dbm/dbm-users.js';
import { readDbm } from '../../accounts/dbm/read-dbm.js';
import { addUsers, EXISTS, type Skipped } from '../../accounts/edit/add-users.js';
import { mentionsOfGroup } from '../../accounts/edit/rules.js';
import { someOf } from '../../inspect/account-warnings.js';
import { HtgateError } from '../../problem.js';
import { counted, printJson } from '../report.js';
import { chooseRealm, type RealmFlags } from './choose-realm.js';
import { badUsage } from './password-input.js';
import { reportEdit } from './reports.js';

interface Flags extends RealmFlags {
  /** False with `--no-groups`. */
  readonly groups?: string | false;
  readonly json?: boolean;
}

const NAMES_SHOWN = 20;

/** `htgate user import`: adds the users and groups of a DBM file. */
export async function importUsers(file: string, flags: Flags): Promise<void> {
  if (file === '' || flags.groups === '') throw badUsage('file', 'the name of a file is empty. Give one.');
  const { source, editor } = await chooseRealm(flags, 'user');
  const records = await readDbm(file);
  if (records.length === 0)
    throw new HtgateError('bad-file', { place: file, message: 'it holds no users. Check the path.' });
  const { groups } = flags;
  const groupRecords =
    groups === file ? records : typeof groups === 'string' ? await readDbm(groups) : groups;
  if (groupRecords && groupRecords.length === 0)
    throw new HtgateError('bad-file', {
      place: '--groups',
      message: 'the file holds no groups. Check the path, or pass --no-groups.',
    });
  const { rules = [] } = editor.options;
  const bars = (group: string): boolean => mentionsOfGroup(rules, group).some(({ negated }) => negated);
  const { users, commented, strays } = usersIn(records, groupRecords, source.title, bars);

  const result = await addUsers(source, users, editor.options);
  const { added, skipped } = result;

  if (flags.json) printJson({ added, skipped });
  if (added.length > 0) reportEdit(result, `Imported ${counted(added.length, 'user')}`);
  else console.error('Imported nobody.');
  reportSkipped(skipped);
  const isAdded = new Set(added);
  warnOf(
    commented.filter((name) => isAdded.has(name)),
    'text with a space after the hash was taken for a comment, and not for the groups, of',
  );
  warnOf(strays, "these keys of the group file are no user's, or are for a realm of another title:");
  if (added.length === 0 && !skipped.some(({ reason }) => reason.startsWith(EXISTS))) {
    const message = 'none of its entries is a user who can be added. A file of groups goes after --groups.';
    throw new HtgateError('bad-input', { place: file, message });
  }
}

function reportSkipped(skipped: readonly Skipped[]): void {
  for (const cause of new Set(skipped.map(({ reason }) => reason))) {
    const names = skipped.filter(({ reason }) => reason === cause).map(({ name }) => name);
    console.error(`Skipped ${listOf(names)}: ${cause}.`);
  }
}

function warnOf(names: readonly string[], lead: string): void {
  if (names.length > 0) console.error(`warning: ${lead} ${listOf(names)}.`);
}

function listOf(names: readonly string[]): string {
  return someOf(names.toSorted(), NAMES_SHOWN);
}
