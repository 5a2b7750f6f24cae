import type { Command } from 'commander';
import { HtgateError } from '../problem.js';
import { examples } from './help.js';
import { EXIT, HtpasswdExit, parseHtpasswdArguments, USAGE } from './edit/htpasswd-arguments.js';
import { runHtpasswd } from './edit/htpasswd-actions.js';
import { Interrupted } from './edit/prompts.js';

export function define(command: Command): void {
  const help = `${USAGE}\n${examples('htgate htpasswd -cB staff.htpasswd alice', 'htgate htpasswd -nbB -C 10 bob "$PASSWORD"')}\n`;
  command
    .description("do what Apache's htpasswd does, with its flags and exit codes")
    .configureHelp({ formatHelp: () => help })
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(async () => {
      // Commander would drop a `--`, and a password may well be one.
      const argv = process.argv.slice(process.argv.indexOf(command.name(), 2) + 1);
      if (argv[0] === '--help') command.help();
      try {
        await runHtpasswd(parseHtpasswdArguments(argv));
      } catch (error) {
        const { status, message } = exitFor(error);
        console.error(message);
        process.exitCode = status;
      }
    });
}

function exitFor(error: unknown): HtpasswdExit {
  if (error instanceof HtpasswdExit) return error;
  if (error instanceof Interrupted) return new HtpasswdExit(EXIT.interrupted, 'Interrupted.');
  if (!(error instanceof HtgateError)) throw error;
  return new HtpasswdExit(error.code === 'bad-input' ? EXIT.user : EXIT.file, `htpasswd: ${error.message}`);
}
