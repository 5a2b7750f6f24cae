import { lstat, mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { checkUserName } from '../accounts/edit/names.js';
import { checkNewPassword } from '../accounts/edit/passwords.js';
import { writeMember } from '../accounts/files/group-line.js';
import { FIRST_LINE, LAST_LINE } from '../accounts/profiles/profile-line.js';
import { editorOf } from '../config/editor.js';
import { isEveryInterface, parseListen } from '../config/listen.js';
import { loadConfig } from '../config/load.js';
import { parseConfig } from '../config/parse.js';
import { shortPath } from '../config/source-files.js';
import { markFinished } from '../files/finished.js';
import { writeFailure } from '../files/write-failure.js';
import { NEW_FILE_MODE } from '../files/write.js';
import { makeHash } from '../hashes/make.js';
import { HtgateError } from '../problem.js';
import { demandProfileKey } from './edit/choose-realm.js';
import {
  CONFIG_FILE,
  configText,
  FIRST_GROUP,
  GROUP_FILE,
  type InitAnswers,
  PROFILE_FILE,
  USER_FILE,
  usesAcme,
} from './edit/init-template.js';
import {
  badUsage,
  generateOption,
  type PasswordFlags,
  PasswordInput,
  stdinOption,
} from './edit/password-input.js';
import { askText, isInteractive } from './edit/prompts.js';
import { accessHint, reportEdit } from './edit/reports.js';
import { examples, repeated } from './help.js';

type Flags = Partial<InitAnswers> & PasswordFlags & { readonly profiles?: boolean; readonly config?: string };

const DEFAULTS: InitAnswers = {
  upstream: 'http://localhost:3000',
  listen: '8080',
  tls: 'off',
  title: 'Restricted',
  user: 'admin',
  public: [],
};

const IF_LOST = 'if an earlier file was lost, restore it: it held the expiries and second factors.';

export function define(command: Command): void {
  command
    .summary('write a commented config and a first user')
    .description(
      'Write a commented config and a first user. Asks for what is not given, and overwrites nothing.',
    )
    .argument('[folder]', 'where to write', '.')
    .option('--upstream <url>', 'the app to protect')
    .option('--user <name>', 'the first user')
    .option(
      '--listen <address>',
      `a port, host:port or unix:PATH (default: ${DEFAULTS.listen}, or 443 for Let's Encrypt)`,
    )
    .option(
      '--tls <how>',
      "off (default), self-signed, or a host name to get a Let's Encrypt certificate for",
    )
    .option('--title <text>', `the realm's title (default: ${DEFAULTS.title})`)
    .option('--public <path>', 'a path that needs no login; may be repeated', repeated)
    .addOption(stdinOption())
    .addOption(generateOption())
    .addOption(
      new Option('--profiles', 'only make the profile files that an existing config names').conflicts([
        ...Object.keys(DEFAULTS),
        'passwordStdin',
        'generate',
      ]),
    )
    .option('-c, --config <file>', 'with --profiles, in place of a folder: the config')
    .addHelpText(
      'after',
      examples(
        'htgate init',
        'htgate init config --upstream http://app:3000 --user alice --generate',
        'htgate init --profiles',
      ),
    )
    .action(run);
}

async function run(folder: string, flags: Flags): Promise<void> {
  if (flags.config !== undefined && (!flags.profiles || folder !== '.'))
    throw badUsage(
      '--config',
      'it goes with --profiles, and with no folder. To write a config, name its folder.',
    );
  if (flags.profiles) return startProfileFiles(folder === '.' ? flags.config : join(folder, CONFIG_FILE));
  const [config, users, groups, profiles] = [
    join(folder, CONFIG_FILE),
    join(folder, USER_FILE),
    join(folder, GROUP_FILE),
    join(folder, PROFILE_FILE),
  ];
  await demandAbsent([config, users, groups, profiles]);
  if ((flags.upstream === undefined || flags.user === undefined) && !isInteractive()) {
    throw badUsage(
      'init',
      'there is no terminal to ask on. Give --upstream, --user, and --generate or --password-stdin.',
    );
  }
  const input = new PasswordInput(flags, { fresh: true });
  const answers = await gatherAnswers(flags, config);
  const password = await input.fresh(checkNewPassword);

  // The config comes last, so that it never names a file that is not there.
  await createAll(folder, [
    { path: users, text: `${answers.user}:${await makeHash(password)}\n` },
    { path: groups, text: `${FIRST_GROUP}: ${writeMember(answers.user)}\n` },
    { path: profiles, text: `${FIRST_LINE}\n${LAST_LINE}\n` },
    { path: config, text: configText(answers) },
  ]);
  console.error(`Wrote ${config}, ${users}, ${groups} and ${profiles}.\n${accessHint(['them'])}`);
  const listen = parseListen(answers.listen, folder);
  if (answers.tls === 'off' && listen.ok && isEveryInterface(listen.value)) {
    console.error(
      'warning: htgate will listen on every interface without TLS, so passwords cross the network in clear. ' +
        'Set `tls` in the config, put a proxy with TLS in front, or listen on 127.0.0.1.',
    );
  }
  const path = /^[\w./-]+$/.test(config) ? config : `'${config.replaceAll("'", "'\\''")}'`;
  console.error(`Start with: htgate serve${config === CONFIG_FILE ? '' : ` --config ${path}`}`);
  if (!flags.generate) return;
  if (process.stdout.isTTY) console.error(`The password of ${answers.user}, shown only now:`);
  console.log(password.toString());
}

/** `--profiles`: starts each profile file of a config that is missing or empty. */
async function startProfileFiles(file: string | undefined): Promise<void> {
  const config = await loadConfig({ file });
  const realms = [...config.realms.values()];
  const realm = realms.find(({ accounts }) => accounts.profiles !== undefined) ?? realms[0];
  if (!realm) throw badUsage('--profiles', 'the config has no realm. Add one, with `profiles`.');
  demandProfileKey(config, realm);
  for (const [path, each] of new Map(realms.map((each) => [each.accounts.profiles, each]))) {
    if (path === undefined) continue;
    const result = await editorOf(config, each).profiles.start();
    const warnings = [{ place: path, message: IF_LOST }, ...result.warnings];
    if (result.changed.length > 0) reportEdit({ ...result, warnings }, 'Made a profile file');
    else console.error(`${shortPath(path, process.cwd())} exists, and was left as it is.`);
  }
}

async function gatherAnswers(flags: Flags, file: string): Promise<InitAnswers> {
  let tls = DEFAULTS.tls;
  /** Each answer is tried in a config of its own, so that a fault is put down to the right one. */
  const check = (key: keyof InitAnswers, value: string | readonly string[]): void => {
    if (key === 'user') {
      checkUserName(String(value));
      return;
    }
    if (key === 'tls' && usesAcme(String(value)) && !/[.$]/.test(String(value)))
      throw badUsage('--tls', 'write off, self-signed, or a public host name such as app.example.com.');
    try {
      const env = referredVariables(`${tls} ${String(value)}`);
      parseConfig(configText({ ...DEFAULTS, tls, [key]: value }), { file, env });
    } catch (error) {
      if (!(error instanceof HtgateError)) throw error;
      throw new HtgateError(
        'bad-usage',
        error.problems.map(({ message }) => ({ place: `--${key}`, message })),
      );
    }
  };
  for (const key of ['upstream', 'tls', 'listen', 'title', 'user', 'public'] as const) {
    if (flags[key] !== undefined) check(key, flags[key]);
  }
  const ask = async (
    key: 'upstream' | 'tls' | 'listen' | 'user',
    question: string,
    usual = DEFAULTS[key],
  ): Promise<string> => flags[key] ?? askText(question, usual, (text) => check(key, text));
  const upstream = await ask('upstream', 'The app to protect:');
  const asksAll = flags.upstream === undefined;
  tls = asksAll
    ? await ask('tls', "HTTPS (off, self-signed, or a host for Let's Encrypt):")
    : (flags.tls ?? tls);
  const port = usesAcme(tls) ? '443' : DEFAULTS.listen;
  const listen = asksAll ? await ask('listen', 'The port to listen on:', port) : (flags.listen ?? port);
  // With the answer on TLS known, the port may turn out to be that of `listen_http`.
  check('listen', listen);
  return { ...DEFAULTS, ...flags, upstream, tls, listen, user: await ask('user', 'The first user:') };
}

/** Only the variables that `text` refers to: the config rejects an HTGATE_ variable that it leaves unused. */
function referredVariables(text: string): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => text.includes(`\${${name}`)));
}

async function demandAbsent(paths: readonly string[]): Promise<void> {
  const message = 'exists already, so nothing was written. Move it away, or name another folder.';
  const problems = [];
  for (const place of paths) if (await lstat(place).catch(() => false)) problems.push({ place, message });
  if (problems.length > 0) throw new HtgateError('exists', problems);
}

async function createAll(folder: string, files: readonly { path: string; text: string }[]): Promise<void> {
  const made: string[] = [];
  try {
    await mkdir(folder, { recursive: true });
    for (const { path, text } of files) {
      const file = await open(path, 'wx', NEW_FILE_MODE);
      made.push(path);
      await file
        .writeFile(text)
        .then(() => markFinished(file))
        .finally(() => file.close());
    }
  } catch (error) {
    await Promise.all(made.map((path) => rm(path, { force: true })));
    throw writeFailure(folder, error);
  }
}
