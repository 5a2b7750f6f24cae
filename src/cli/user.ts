import type { Command } from 'commander';
import { addProfileRealmOptions, addRealmOptions } from './edit/choose-realm.js';
import { expiresOption, WHEN } from './edit/expiry-option.js';
import { addHashOptions, readyHashOption } from './edit/hash-options.js';
import { generateOption, stdinOption } from './edit/password-input.js';
import { expire, invite, logout, resetFactor, uninvite } from './edit/profile-changes.js';
import { add, lock, passwd, remove, rename, unlock } from './edit/user-changes.js';
import { importUsers } from './edit/user-import.js';
import { list, show } from './edit/user-reports.js';
import { verify } from './edit/user-verify.js';
import { examples, repeated, subcommandsOf } from './help.js';

const NEED_PROFILES = ['invite', 'uninvite', 'expire', 'logout', 'reset-factor'];
const IN_GROUP = 'put the new user in this group; may be repeated';
const REQUIRE_OLD = 'demand the present password first (with --password-stdin, on the first line)';

export function define(command: Command): void {
  command
    .description('add, change, check and list users')
    .addHelpText(
      'after',
      examples(
        'htgate user add alice --group admins',
        'htgate user passwd alice --file staff.htpasswd',
        'htgate user list --realm staff',
      ),
    );
  const sub = subcommandsOf(command);

  addHashOptions(
    sub(
      'add [name]',
      'Add a user.',
      'add alice --group admins',
      'add bob --password-stdin < password.txt',
      'add carol --generate --expires 14d',
      'add --generate-name --generate --json',
    )
      .option('--group <name>', IN_GROUP, repeated)
      .addOption(expiresOption('the user'))
      .addOption(stdinOption())
      .addOption(generateOption())
      .addOption(readyHashOption())
      .option('--generate-name', 'make a random name, and print it')
      .option('--json', 'print the name and a generated password as JSON'),
  ).action(add);
  addHashOptions(
    sub(
      'passwd <name>',
      "Change a user's password.",
      'passwd alice',
      'passwd alice --require-old',
      'passwd bob --generate',
    )
      .addOption(stdinOption())
      .addOption(generateOption())
      .addOption(readyHashOption())
      .option('--require-old', REQUIRE_OLD)
      .option('--json', 'print the name and a generated password as JSON'),
  ).action(passwd);
  sub(
    'invite <name>',
    'Print a link at which a new user, or one who forgot, sets a password.',
    'invite carol --url https://app.example.com --group editors --expires 14d',
  )
    .requiredOption('--url <base>', 'the address at which users reach the site')
    .option('--group <name>', IN_GROUP, repeated)
    .addOption(expiresOption('a new user'))
    .option('--json', 'print the name, the link and its expiry as JSON')
    .action(invite);
  sub('uninvite <name>', 'Withdraw an invitation. The user stays.', 'uninvite carol').action(uninvite);
  sub(
    'import <file>',
    "Add the users and groups of a DBM file, as Apache's htdbm writes. It overwrites nobody.",
    'import users.pag',
    'import users.dump --groups groups.dump   # the text of db_dump or gdbm_dump; - is standard input',
  )
    .option('--groups <file>', 'take the groups from this DBM file (default: from the same one)')
    .option('--no-groups', 'take no groups, as when comments follow the hashes')
    .option('--json', 'print every added and skipped name as JSON')
    .action(importUsers);
  sub('remove <name>', 'Remove a user, from the group files too.', 'remove bob').action(remove);
  sub('rename <name> <new-name>', 'Rename a user, in the group files too.', 'rename bob robert')
    .option('--require-old', REQUIRE_OLD)
    .addOption(stdinOption())
    .option('--force', 'rename even if the new name has access that the old one lacks')
    .action(rename);
  sub('lock <name>', 'Stop a user from logging in, keeping password and groups.', 'lock bob').action(lock);
  sub('unlock <name>', 'Let a locked user log in again.', 'unlock bob').action(unlock);
  sub('expire', 'Set when a user stops being able to log in.', 'expire bob 14d', 'expire bob never')
    .argument('<name>', 'the user')
    .argument('<when>', WHEN)
    .action(expire);
  sub('logout <name>', "End all of a user's sessions.", 'logout bob').action(logout);
  sub('reset-factor <name>', "Remove a user's second factor.", 'reset-factor bob').action(resetFactor);
  sub(
    'verify <name>',
    'Check a password or a token. Exits with 0 if it is right.',
    'verify alice',
    'verify alice --password-stdin < password.txt',
  )
    .addOption(stdinOption())
    .option('--host <name>', 'the host, for a realm with htpasswd_dir')
    .option('--json', 'print JSON')
    .action(verify);
  sub(
    'list',
    'List the users, with their groups and kinds of hash.',
    'list',
    'list --unused 90d',
    'list --file staff.htpasswd --json',
  )
    .option('--unused <span>', 'only those with no login in this span, such as 90d')
    .option('--json', 'print JSON')
    .action(list);
  sub('show <name>', 'Show one user.', 'show alice').option('--json', 'print JSON').action(show);

  for (const each of command.commands) {
    if (NEED_PROFILES.includes(each.name())) addProfileRealmOptions(each);
    else addRealmOptions(each, 'user');
  }
}
