import { lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { readWhenWhole } from '../files/finished.js';
import { isTransientError } from '../files/read.js';
import { findGarbledLine } from '../files/text.js';
import { HtgateError } from '../problem.js';
import { type Config, type ConfigOrigin, deepFreeze } from './config.js';
import type { parseConfig } from './parse.js';
import { readTextFile, shortPath } from './source-files.js';
import { findUnknownVariables, hasSettings } from './variables.js';

const DEFAULT_FILE = 'htgate.yaml';

/**
 * Loads `file`, else the file in HTGATE_CONFIG, else ./htgate.yaml, else the settings in `flags` and `env` alone.
 * It waits up to five seconds for a file that another program is writing.
 * It opens no user file and runs no `tests`. Rejects with an HtgateError that lists every problem.
 */
export async function loadConfig(origin: Partial<ConfigOrigin> = {}): Promise<Config> {
  const { env = process.env, cwd = process.cwd(), flags = {} } = origin;
  const [flag] = Object.keys(flags);
  const name =
    origin.file ?? env['HTGATE_CONFIG'] ?? (exists(resolve(cwd, DEFAULT_FILE)) ? DEFAULT_FILE : undefined);
  if (name === undefined) {
    if (flag !== undefined || hasSettings(env)) {
      const { readEnvironment } = await import('./environment.js');
      return readWhole([], () => readEnvironment({ env, cwd, ...(flag && { flags }) }));
    }
    const remedy = exists(resolve(cwd, 'htgate.yml'))
      ? 'Rename htgate.yml, or pass --config htgate.yml.'
      : 'Run `htgate init`, pass --config FILE, or set HTGATE_UPSTREAM and HTGATE_USERS.';
    throw new HtgateError('bad-config', [
      { place: DEFAULT_FILE, message: `there is no config in ${cwd}. ${remedy}` },
      ...findUnknownVariables(env),
    ]);
  }
  // Passing over the file would drop its rules, and let every user reach every path.
  if (flag !== undefined) {
    throw new HtgateError('bad-usage', {
      place: `--${flag}`,
      message: `is for running with no config, but there is ${name}. Put the setting in that file, or run htgate in a folder without htgate.yaml and with HTGATE_CONFIG unset.`,
    });
  }
  if (name.trim() === '') {
    throw badConfig(
      origin.file === undefined ? 'HTGATE_CONFIG' : '--config',
      'set but empty. Name a file, or remove it.',
    );
  }
  const file = resolve(cwd, name);
  const { parseConfig: parse } = await import('./parse.js');
  return readWhole([file], () => readFile({ file, env, cwd }, parse));
}

/** A config that is cut off before a `require` is valid, and more open than the whole. */
function readWhole(known: readonly string[], read: () => Config): Promise<Config> {
  return readWhenWhole(known, read, { reader: true }, ({ files }) => files);
}

function readFile({ file, env, cwd }: ConfigOrigin & { file: string }, parse: typeof parseConfig): Config {
  const text = readTextFile(file);
  const place = shortPath(file, cwd);
  if (!text.ok) throw badConfig(place, `the config ${text.message}`);
  const config = parse(text.value.text, { file, env, cwd });
  const garbled = findGarbledLine(text.value, place);
  return garbled ? deepFreeze({ ...config, warnings: [garbled, ...config.warnings] }) : config;
}

/** A link that leads nowhere counts, as does a disk that does not answer, so that a broken mount is reported and not passed over. */
function exists(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    return isTransientError(error);
  }
}

function badConfig(place: string, message: string): HtgateError {
  return new HtgateError('bad-config', { place, message });
}
