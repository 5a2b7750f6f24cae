import type { Command } from 'commander';
import { checkNewPassword } from '../accounts/edit/passwords.js';
import { makeHash } from '../hashes/make.js';
import { addHashOptions, warnIfWeak, type HashFlags } from './edit/hash-options.js';
import { examples } from './help.js';
import { generateOption, PasswordInput, stdinOption, type PasswordFlags } from './edit/password-input.js';

interface Flags extends HashFlags, PasswordFlags {
  readonly compose?: boolean;
}

export function define(command: Command): void {
  command
    .description('print the hash of a password, for a config or a variable')
    .option('--compose', 'double each $, as a Compose file needs')
    .addOption(stdinOption())
    .addOption(generateOption());
  addHashOptions(command)
    .addHelpText(
      'after',
      examples(
        'htgate hash',
        'htgate hash --compose --generate',
        'export HTGATE_USERS="alice:$(htgate hash --password-stdin < password.txt)"',
      ),
    )
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const input = new PasswordInput(flags, { fresh: true });
  const password = await input.fresh((candidate) => checkNewPassword(candidate, flags.format));
  const hash = warnIfWeak(await makeHash(password, flags));
  if (flags.generate) console.error(`Password, shown only now: ${password.toString()}`);
  console.log(flags.compose ? hash.split('$').join('$$') : hash);
}
