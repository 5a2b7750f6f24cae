import { lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { HtgateError } from '../problem.js';
import { type Config, type ConfigOrigin, deepFreeze } from './config.js';
import { readTextFile, shortPath } from './source-files.js';
import { hasSettings } from './variables.js';

const DEFAULT_FILE = 'htgate.yaml';

/**
 * Loads `file`, else the file in HTGATE_CONFIG, else ./htgate.yaml, else the settings in `env` alone.
 * It opens no user file and runs no `tests`. Rejects with an HtgateError that lists every problem.
 */
export async function loadConfig(origin: Partial<ConfigOrigin> = {}): Promise<Config> {
  const { env = process.env, cwd = process.cwd() } = origin;
  const name =
    origin.file ?? env['HTGATE_CONFIG'] ?? (exists(resolve(cwd, DEFAULT_FILE)) ? DEFAULT_FILE : undefined);
  if (name === undefined) {
    if (hasSettings(env)) return (await import('./environment.js')).readEnvironment({ env, cwd });
    const remedy = exists(resolve(cwd, 'htgate.yml'))
      ? 'Rename htgate.yml, or pass --config htgate.yml.'
      : 'Run `htgate init`, pass --config FILE, or set HTGATE_UPSTREAM and HTGATE_USERS.';
    throw badConfig(DEFAULT_FILE, `there is no config in ${cwd}. ${remedy}`);
  }
  if (name.trim() === '') {
    throw badConfig(
      origin.file === undefined ? 'HTGATE_CONFIG' : '--config',
      'set but empty. Name a file, or remove it.',
    );
  }
  const file = resolve(cwd, name);
  const text = readTextFile(file);
  const place = shortPath(file, cwd);
  if (!text.ok) throw badConfig(place, `the config ${text.message}`);
  const config = (await import('./parse.js')).parseConfig(text.value.text, { file, env, cwd });
  if (text.value.encoding !== 'latin1' && text.value.encoding !== 'mixed') return config;
  const message =
    'some lines are not UTF-8 and are read as Latin-1, so a path or name in them may never match. Save it as UTF-8.';
  return deepFreeze({ ...config, warnings: [{ place, message }, ...config.warnings] });
}

/** A link that leads nowhere counts, so that a broken mount is reported and not passed over. */
function exists(path: string): boolean {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

function badConfig(place: string, message: string): HtgateError {
  return new HtgateError('bad-config', { place, message });
}
