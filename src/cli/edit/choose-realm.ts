import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { sourceOf } from '../../accounts/edit/draft.js';
import { mayHaveUsers } from '../../accounts/edit/lost-files.js';
import { demandProfiles } from '../../accounts/edit/profile-edits.js';
import { RealmEditor } from '../../accounts/edit/realm-editor.js';
import { quoted } from '../../accounts/names.js';
import type { AccountSource, UserFileFormat } from '../../accounts/store.js';
import { LAST_LOGINS } from '../../auth/last-logins.js';
import type { Config, Realm } from '../../config/config.js';
import { editorOf } from '../../config/editor.js';
import { StateDir } from '../../files/state-dir.js';
import { HtgateError, type Problem } from '../../problem.js';
import { configOption } from '../help.js';
import { type HashFlags, hashingOf } from './hash-options.js';
import { badUsage } from './password-input.js';

export interface RealmFlags extends Partial<HashFlags> {
  readonly config?: string;
  readonly realm?: string;
  readonly file?: string;
  readonly fileFormat?: UserFileFormat;
  readonly title?: string;
  readonly groupFile?: string;
}

/** What a `user` or `group` command works on. */
export interface ChosenRealm {
  readonly source: AccountSource;
  readonly editor: RealmEditor;
  /** Both are undefined with `--file`. */
  readonly config?: Config;
  readonly realm?: Realm;
}

/** What a command that reads or changes profiles works on. */
export interface ProfileRealm extends ChosenRealm {
  readonly config: Config;
  readonly realm: Realm;
}

const FILE_HINT = {
  place: '--file',
  message: 'to work on a file without a config, name it with this option.',
};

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

/** For a command that needs profiles. It takes `--file` only to say why that cannot work. */
export function addProfileRealmOptions(command: Command): void {
  addRealmOptions(command, 'user');
  for (const option of command.options) if (/file|title/.test(option.name())) option.hideHelp();
}

export async function chooseRealm(flags: RealmFlags, kind: 'user' | 'group'): Promise<ChosenRealm> {
  const { file, fileFormat: format = 'htpasswd', title, groupFile } = flags;
  if (file === undefined) {
    if ((flags.fileFormat ?? title ?? groupFile) === undefined) return openRealm(flags, FILE_HINT);
    throw badUsage(
      '--file',
      '--file-format, --title and --group-file need it. A realm takes them from the config.',
    );
  }
  if (file === '' || groupFile === '') throw badUsage('--file', 'the name of a file is empty. Give one.');
  const onlyFiles = (files: Partial<AccountSource>): ChosenRealm => {
    const source = sourceOf(files);
    return { source, editor: new RealmEditor(source, hashingOf(flags)) };
  };
  if (kind === 'group') return onlyFiles({ groupFiles: [resolve(file)] });
  if ((format === 'htdigest') !== (title !== undefined)) {
    throw badUsage('--title', 'it goes with --file-format htdigest. Give both or neither.');
  }
  const groupFiles = groupFile === undefined ? [] : [resolve(groupFile)];
  return onlyFiles({ userFiles: [{ path: resolve(file), format }], groupFiles, title: title ?? '' });
}

/** Throws, with the line to add and its place, unless the realm has `profiles`. */
export async function chooseProfileRealm(flags: RealmFlags): Promise<ProfileRealm> {
  if ((flags.file ?? flags.fileFormat ?? flags.title ?? flags.groupFile) !== undefined) {
    const why = 'a user file has no room for expiries, tokens, invitations, logouts or second factors';
    throw badUsage('--file', `${why}. Use --config, with \`profiles\` in the realm.`);
  }
  const chosen = await openRealm(flags);
  demandProfileKey(chosen.config, chosen.realm);
  return chosen;
}

export function demandProfileKey({ origin }: Config, { accounts, place }: Realm): void {
  const hint =
    origin.file === undefined
      ? 'Variables alone cannot do that. `htgate init` writes a config.'
      : 'Then make the file with `htgate init --profiles`.';
  demandProfiles(accounts, place, hint);
}

async function openRealm(flags: RealmFlags, ...hints: Problem[]): Promise<ProfileRealm> {
  const { loadConfig } = await import('../../config/load.js');
  const config = await loadConfig({ file: flags.config }).catch((error: unknown) => {
    if (!(error instanceof HtgateError)) throw error;
    throw new HtgateError(error.code, [...error.problems, ...hints]);
  });
  const names = [...config.realms.keys()];
  const name = flags.realm ?? (names.length === 1 ? names[0] : undefined);
  const realm = name === undefined ? undefined : config.realms.get(name);
  if (realm) {
    const options = { ...hashingOf(flags), withLogins: await emptyRealmsWithLogins(config) };
    return { source: realm.accounts, config, realm, editor: editorOf(config, realm, options) };
  }
  if (names.length === 0) throw badUsage('--realm', 'the config has no realm. Add one, or use --file.');
  const cause = name === undefined ? 'the config has several realms' : `no realm is named ${quoted(name)}`;
  throw badUsage('--realm', `${cause}. Choose from ${names.map(quoted).join(', ')}.`);
}

/** Often only the server's own user can read the record of logins. For anyone else it shows nothing. */
async function emptyRealmsWithLogins({ realms, stateDir }: Config): Promise<AccountSource[]> {
  const empty = [...realms.values()].filter(({ accounts }) => !mayHaveUsers(accounts));
  if (stateDir === undefined || empty.length === 0) return [];
  const record = await new StateDir(stateDir).read(LAST_LOGINS).catch(() => undefined);
  const names = new Set(record?.toJSON().users.map(([realm]) => realm));
  return empty.filter(({ name }) => names.has(name)).map(({ accounts }) => accounts);
}
