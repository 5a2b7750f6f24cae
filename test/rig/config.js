import { loadConfig } from '#dist/config/load';
import { parseConfig } from '#dist/config/parse';
import { formatProblem, HtgateError } from '#dist/problem';
import { makeFolder } from './folder.js';

const MINIMAL = { upstream: 'http://app:3000', realms: '{ staff: { htpasswd: staff.htpasswd } }' };

/** `text`, followed by whichever keys of a minimal config it lacks. */
export function completed(text) {
  const missing = Object.entries(MINIMAL).filter(([key]) => !new RegExp(`^${key}:`, 'm').test(text));
  return [text, ...missing.map(([key, value]) => `${key}: ${value}`), ''].join('\n');
}

/** The completed config, as if it stood in /etc/htgate/htgate.yaml. */
export function parse(text, origin) {
  return parseConfig(completed(text), { cwd: '/etc/htgate', ...origin });
}

/** Loads the completed config from a temporary folder that also holds `files`. */
export function load(t, text, files, env = {}) {
  return loadConfig({ cwd: makeFolder(t, { 'htgate.yaml': completed(text), ...files }), env });
}

/** The lines of the HtgateError that `attempt` ends in; none if it succeeds. */
export async function problemsOf(attempt) {
  try {
    await attempt();
    return [];
  } catch (error) {
    if (error instanceof HtgateError) return error.problems.map(formatProblem);
    throw error;
  }
}
