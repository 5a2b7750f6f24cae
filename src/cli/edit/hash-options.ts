import { InvalidArgumentError, Option, type Command } from 'commander';
import type { EditorOptions } from '../../accounts/edit/editor-options.js';
import { MAX_BCRYPT_COST } from '../../hashes/bcrypt.js';
import { inspectHash } from '../../hashes/inspect.js';
import { MAKEABLE_FORMATS, type MakeableFormat, makeHash, type MakeOptions } from '../../hashes/make.js';
import { badUsage } from './password-input.js';

export interface HashFlags extends MakeOptions {
  readonly format: MakeableFormat;
}

const MAX_ROUNDS = 1_000_000;

/** The limits are the server's, so that every hash made is one that it will check. */
export function addHashOptions(command: Command): Command {
  return command
    .addOption(new Option('--format <name>', 'the kind of hash').choices(MAKEABLE_FORMATS).default('bcrypt'))
    .option(
      '--cost <number>',
      `for bcrypt: 4 to ${MAX_BCRYPT_COST} (default: 10)`,
      within(4, MAX_BCRYPT_COST),
    )
    .option(
      '--rounds <number>',
      `for SHA-crypt: 1000 to ${MAX_ROUNDS} (default: 5000)`,
      within(1000, MAX_ROUNDS),
    )
    .hook('preAction', () => checkHashFlags(command.opts<HashFlags>()));
}

export function readyHashOption(): Option {
  return new Option('--hash <hash>', 'store this ready hash, such as `htgate hash` prints').conflicts([
    'generate',
    'format',
    'cost',
    'rounds',
  ]);
}

export function hashingOf(flags: Partial<HashFlags>): EditorOptions {
  return { format: flags.format, makeHash: async (password) => warnIfWeak(await makeHash(password, flags)) };
}

export function warnIfWeak(hash: string, remedy = 'Leave out --format to get bcrypt.'): string {
  const inspection = inspectHash(hash);
  if (inspection.kind === 'usable' && inspection.weak) {
    console.error(`warning: ${inspection.format} is quick to crack. ${remedy}`);
  }
  return hash;
}

function checkHashFlags({ format, cost, rounds }: HashFlags): void {
  if (cost !== undefined && format !== 'bcrypt') {
    throw badUsage('--cost', `${format} has no cost. Leave it out.`);
  }
  if (rounds !== undefined && !format.endsWith('-crypt')) {
    throw badUsage('--rounds', `${format} has no rounds. Leave it out, or add --format sha512-crypt.`);
  }
}

function within(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}
