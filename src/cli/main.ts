#!/usr/bin/env node
import type { Command } from 'commander';

// Without a listener, SIGUSR1 opens Node's debugger to every user of the machine. A static import would load first.
process.on('SIGUSR1', () => undefined);

const [{ createRequire }, commander, { HtgateError }] = await Promise.all([
  import('node:module'),
  import('commander'),
  import('../problem.js'),
]);

const WRONG_USAGE = 2;

/** Each is loaded only when it is run or listed, so that one command never pays for another's imports. */
const COMMANDS: Readonly<Record<string, () => Promise<{ define: (command: Command) => void }>>> = {
  serve: () => import('./serve.js'),
  demo: () => import('./demo.js'),
  init: () => import('./init.js'),
  user: () => import('./user.js'),
  group: () => import('./group.js'),
  token: () => import('./token.js'),
  hash: () => import('./hash.js'),
  htpasswd: () => import('./htpasswd.js'),
  check: () => import('./check.js'),
  explain: () => import('./explain.js'),
  access: () => import('./access.js'),
  import: () => import('./import.js'),
  health: () => import('./health.js'),
};

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

const program = new commander.Command('htgate')
  .description('A Basic Auth reverse proxy: a YAML route table over htpasswd and htgroup realms.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see the options and some examples.')
  .exitOverride();

const all = Object.entries(COMMANDS);
const named = all.filter(([name]) => name === process.argv[2]);
for (const [name, load] of named.length > 0 ? named : all) {
  (await load()).define(program.command(name));
}

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', () => process.stdout.destroy());

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof commander.CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
  } else if (error instanceof HtgateError) {
    console.error(error.message);
    process.exitCode = error.code === 'bad-usage' ? WRONG_USAGE : 1;
  } else {
    throw error;
  }
}
