import { dirname, resolve } from 'node:path';
import { HtgateError } from '../problem.js';
import { type Config, type ConfigOrigin, deepFreeze } from './config.js';
import { reportConflicts } from './conflicts.js';
import { DocumentReader } from './document.js';
import { Findings } from './entry.js';
import { readConfig } from './read-config.js';
import { shortPath, SourceFiles } from './source-files.js';
import { Substitution } from './substitution.js';
import { findUnusedVariables } from './variables.js';
import { parseSyntax } from './yaml-syntax.js';

const MAX_PROBLEMS = 100;

/**
 * Checks the text of a config as if it stood in `file`, which need not exist. User files are not opened.
 * Throws an HtgateError with every problem found.
 */
export function parseConfig(text: string, given: Partial<ConfigOrigin> = {}): Config {
  const { env = {}, cwd = process.cwd() } = given;
  const file = resolve(cwd, given.file ?? 'htgate.yaml');
  const findings = new Findings(shortPath(file, cwd));
  const files = new SourceFiles(dirname(file));
  const substitution = new Substitution(env, files);

  const syntax = parseSyntax(text, findings);
  const root = syntax && new DocumentReader(syntax, findings, substitution).read();
  if (root && !root.isMap && root.value !== null) {
    root.report('this is not a config. One is a map, with keys such as `upstream`, `realms` and `routes`.');
  }
  const settings = root?.isMap ? readConfig(root) : undefined;
  if (root && settings) reportConflicts(root, settings);
  const unused =
    root &&
    findUnusedVariables(env, substitution.names, { name: findings.file, hasListen: root.has('listen') });

  const errors = [...findings.list('error'), ...(unused?.errors ?? [])];
  if (!settings || errors.length > 0) {
    const rest = errors.splice(MAX_PROBLEMS).length;
    if (rest > 0) errors.push({ place: findings.file, message: `and ${rest} more. Mend those above first.` });
    throw new HtgateError('bad-config', errors);
  }
  return deepFreeze({
    ...settings,
    origin: { file, env: { ...env }, cwd },
    files: [...new Set([file, ...files.paths])],
    warnings: [...findings.list('warning'), ...(unused?.warnings ?? [])],
  });
}
