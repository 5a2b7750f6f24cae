import { statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config, Realm } from '../config/config.js';
import { readTextFile, shortPath } from '../config/source-files.js';
import { whyNotWritable } from '../files/write-failure.js';
import type { Problem } from '../problem.js';
import type { Stores } from './stores.js';

const WORLD_READABLE = 0o004;
const WORLD_WRITABLE = 0o002;
const WRITING_KEYS = ['account', 'rehash', 'second_factor'] as const;

/** Files that any user of the machine may change, and secrets that any may read. */
export function findFileWarnings(config: Config, stores: Stores): Problem[] {
  // Node makes up the mode of a file on Windows.
  if (process.platform === 'win32') return [];
  const sources = [...config.realms.values()].map(({ accounts }) => accounts);
  const secretFiles = new Set([
    ...sources.flatMap(({ userFiles }) => userFiles.map(({ path }) => path)),
    ...sources.flatMap(({ profiles }) => profiles ?? []),
  ]);
  for (const store of stores.values())
    for (const { file } of store.users()) if (file) secretFiles.add(file.path);
  const paths = new Set([...config.files, ...secretFiles, ...sources.flatMap((source) => source.groupFiles)]);
  const secrets = secretsOf(config);

  return [...paths].flatMap((path) => {
    const place = shortPath(path, config.origin.cwd);
    const mode = modeOf(path);
    if (mode & WORLD_WRITABLE) {
      return {
        place,
        message:
          'any user of this machine may change this file, and so let themselves in. Run chmod o-rw on it.',
      };
    }
    if (!(mode & WORLD_READABLE) || !(secretFiles.has(path) || holdsAny(path, secrets))) return [];
    return {
      place,
      message:
        'this file holds hashes or secrets, and is world-readable. Run chmod o-r on it, and keep it readable for htgate.',
    };
  });
}

/** The user and profile files that `account`, `rehash` or `second_factor` would change, and that this process cannot. */
export async function findUnwritableFiles({ realms, origin }: Config): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const realm of realms.values()) {
    const { place, accounts } = realm;
    if (realm.account && accounts.userFiles.length === 0 && accounts.profiles === undefined) {
      const message = `\`account\` changes passwords in \`htpasswd\`, \`htdigest\` or \`plain\` files, and realm "${realm.name}" has none. Add one, or remove the key.`;
      problems.push({ place, message });
    }
    const on = { account: realm.account, rehash: realm.rehash, second_factor: realm.secondFactor !== 'off' };
    for (const key of WRITING_KEYS) {
      const failures = on[key]
        ? await Promise.all((await filesChangedBy(key, realm)).map(whyNotWritable))
        : [];
      const [first, ...others] = failures.filter((failure) => failure !== undefined);
      if (!first) continue;
      const more = others.length > 0 ? ` and ${others.length} more` : '';
      const message = `\`${key}\` cannot write ${shortPath(first.place, origin.cwd)}${more}. Make it writable for the user that htgate runs as, or remove the key.`;
      problems.push({ place, message });
    }
  }
  return problems;
}

async function filesChangedBy(key: (typeof WRITING_KEYS)[number], { accounts }: Realm): Promise<string[]> {
  const { userFiles, profiles, htpasswdDir: folder } = accounts;
  const paths = userFiles
    .filter(({ format }) => key === 'account' || (key === 'rehash' && format === 'htpasswd'))
    .map(({ path }) => path);
  if (profiles !== undefined) paths.push(profiles);
  if (key !== 'rehash' || folder === undefined) return paths;
  const names = await readdir(folder).catch(() => []);
  return [...paths, ...names.filter((name) => !name.startsWith('.')).map((name) => join(folder, name))];
}

/** Only a warning, since `check` is often run by another user than the server, or on another machine. */
export async function findUnwritableLog({ log: { file } }: Config): Promise<Problem[]> {
  if (file === undefined || !(await whyNotWritable(file))) return [];
  const message = `this user cannot write ${file}, and could not start htgate. See that its folder exists, and that the user that htgate runs as may write there.`;
  return [{ place: 'log.file', message }];
}

/** The secrets' own text, to search files for: a config that has only `${PASSWORD}` holds none. */
function secretsOf({ realms, table, tls, throttle }: Config): string[] {
  const logins = new Set(table.routes.flatMap(({ upstream }) => upstream?.authorization ?? []));
  return [
    ...[tls, ...(tls?.others ?? [])].map((pair) => pair?.key?.trim()),
    throttle?.redis && new URL(throttle.redis).password,
    ...[...logins].map((login) =>
      Buffer.from(login.slice('Basic '.length), 'base64')
        .toString()
        .replace(/^[^:]*:/, ''),
    ),
    ...[...realms.values()].flatMap(({ session, accounts }) => [
      session?.secret,
      ...(session?.formerSecrets ?? []),
      accounts.directory?.secret,
      accounts.users[0]?.hash.replace(/^\{PLAIN\}/, ''),
      accounts.users.at(-1)?.hash,
    ]),
  ].filter((secret): secret is string => Boolean(secret));
}

function holdsAny(path: string, secrets: readonly string[]): boolean {
  const text = secrets.length > 0 ? readTextFile(path) : undefined;
  return text?.ok === true && secrets.some((secret) => text.value.text.includes(secret));
}

/** A file that cannot be seen has been reported as an error. */
function modeOf(path: string): number {
  try {
    const stats = statSync(path);
    return stats.isFile() ? stats.mode : 0;
  } catch {
    return 0;
  }
}
