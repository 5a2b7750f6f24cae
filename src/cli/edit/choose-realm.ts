import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { sourceOf, type Surroundings } from '../../accounts/edit/draft.js';
import { quoted } from '../../accounts/names.js';
import type { AccountSource, UserFileFormat } from '../../accounts/store.js';
import { surroundingsOf } from '../../config/surroundings.js';
import { HtgateError } from '../../problem.js';
import { configOption } from '../help.js';
import { badUsage } from './password-input.js';

export interface RealmFlags {
  readonly config?: string;
  readonly realm?: string;
  readonly file?: string;
  readonly fileFormat?: UserFileFormat;
  readonly title?: string;
  readonly groupFile?: string;
}

/** What a `user` or `group` command works on. */
export interface ChosenRealm extends Partial<Surroundings> {
  readonly source: AccountSource;
}

export function addRealmOptions(command: Command, kind: 'user' | 'group'): Command {
  command
    .addOption(configOption())
    .option('--realm <name>', 'the realm, if the config has several')
    .addOption(
      new Option('--file <file>', `work on this ${kind} file, with no config`).conflicts(['config', 'realm']),
    );
  if (kind === 'group') return command;
  return command
    .addOption(
      new Option('--file-format <name>', 'with --file (default: htpasswd)').choices([
        'htpasswd',
        'htdigest',
        'plain',
      ]),
    )
    .option('--title <text>', 'with --file: the realm of htdigest lines')
    .option('--group-file <file>', 'with --file: the group file that goes with it');
}

export async function chooseRealm(flags: RealmFlags, kind: 'user' | 'group'): Promise<ChosenRealm> {
  const { file, fileFormat: format = 'htpasswd', title, groupFile } = flags;
  if (file === undefined) {
    if ((flags.fileFormat ?? title ?? groupFile) === undefined) return openRealm(flags);
    throw badUsage(
      '--file',
      '--file-format, --title and --group-file need it. A realm takes them from the config.',
    );
  }
  if (file === '' || groupFile === '') throw badUsage('--file', 'the name of a file is empty. Give one.');
  if (kind === 'group') return { source: sourceOf({ groupFiles: [resolve(file)] }) };
  if ((format === 'htdigest') !== (title !== undefined)) {
    throw badUsage('--title', 'it goes with --file-format htdigest. Give both or neither.');
  }
  const groupFiles = groupFile === undefined ? [] : [resolve(groupFile)];
  return {
    source: sourceOf({ userFiles: [{ path: resolve(file), format }], groupFiles, title: title ?? '' }),
  };
}

async function openRealm(flags: RealmFlags): Promise<ChosenRealm> {
  const { loadConfig } = await import('../../config/load.js');
  const config = await loadConfig({ file: flags.config }).catch((error: unknown) => {
    if (!(error instanceof HtgateError)) throw error;
    const hint = {
      place: '--file',
      message: 'to work on a file without a config, name it with this option.',
    };
    throw new HtgateError(error.code, [...error.problems, hint]);
  });
  const names = [...config.realms.keys()];
  const name = flags.realm ?? (names.length === 1 ? names[0] : undefined);
  const realm = name === undefined ? undefined : config.realms.get(name);
  if (realm) return { source: realm.accounts, ...surroundingsOf(config, realm) };
  if (names.length === 0) throw badUsage('--realm', 'the config has no realm. Add one, or use --file.');
  const cause = name === undefined ? 'the config has several realms' : `no realm is named ${quoted(name)}`;
  throw badUsage('--realm', `${cause}. Choose from ${names.map(quoted).join(', ')}.`);
}
