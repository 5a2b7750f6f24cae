import { readdirSync, statSync } from 'node:fs';
import { join, parse, sep } from 'node:path';
import { errorCode } from '../../problem.js';
import { includes } from '../paths/language.js';
import { hasWildcard, readWildcard } from '../paths/wildcard.js';

/** The files that an Include of this absolute path reads, in Apache's order. Throws if a folder is closed. */
export function findIncluded(pattern: string): string[] {
  const { root } = parse(pattern);
  let paths = [root];
  for (const segment of pattern.slice(root.length).split(sep)) {
    paths = paths.flatMap((folder) => namesIn(folder, segment).map((name) => join(folder, name)));
  }
  return paths.flatMap(filesUnder);
}

function namesIn(folder: string, segment: string): string[] {
  if (!hasWildcard(segment)) return [segment];
  const wildcard = readWildcard(segment);
  if (!wildcard) throw new Error('bad wildcard');
  if (kindOf(folder) !== 'folder') return [];
  const visible = (name: string): boolean => segment.startsWith('.') || !name.startsWith('.');
  return readdirSync(folder)
    .filter((name) => visible(name) && includes(wildcard, name))
    .sort();
}

function filesUnder(path: string): string[] {
  const kind = kindOf(path);
  if (kind !== 'folder') return kind ? [path] : [];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

/** Follows links. Undefined if there is nothing at the path. */
export function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}
