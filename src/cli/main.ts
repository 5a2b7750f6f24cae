#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { HtgateError } from '../problem.js';
import { COMMANDS } from './commands.js';
import { readVersion } from './version.js';

const WRONG_USAGE = 2;

const program = new Command('htgate')
  .description('A Basic Auth reverse proxy: a YAML route table over htpasswd and htgroup realms.')
  .version(readVersion())
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see the options and some examples.')
  .exitOverride();

const named = COMMANDS.filter(({ name }) => name === process.argv[2]);
for (const { name, load } of named.length > 0 ? named : COMMANDS) {
  (await load()).define(program.command(name));
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', () => process.stdout.destroy());

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
  } else if (error instanceof HtgateError) {
    console.error(error.message);
    process.exitCode = error.code === 'bad-usage' ? WRONG_USAGE : 1;
  } else {
    throw error;
  }
}
