import { constants, type Stats } from 'node:fs';
import { access, readlink, realpath, stat } from 'node:fs/promises';
import { devNull } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { errorCode, type Problem } from '../problem.js';
import { readAccountFile, readFailure } from './read.js';
import { writeProblem } from './write-failure.js';

/** A file as it was read. One that does not exist has no `stats` and no bytes. */
export interface StoredFile {
  readonly bytes: Buffer;
  readonly stats: Stats | undefined;
}

/** Follows symlinks, also to a file that does not exist yet. */
export async function realPathOf(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw readFailure(path, error);
  }
  const folder = await realpath(dirname(path)).catch(() => resolve(dirname(path)));
  const target = await readlink(path).catch(() => undefined);
  return target === undefined ? join(folder, basename(path)) : realPathOf(resolve(folder, target));
}

export async function readStored(path: string): Promise<StoredFile> {
  const stats = await statOf(path);
  return { bytes: stats ? (await readAccountFile(path)).bytes : Buffer.alloc(0), stats };
}

export async function statOf(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw readFailure(path, error);
  }
}

export function sameVersion(a: Stats | undefined, b: Stats | undefined): boolean {
  return (['ino', 'size', 'mtimeMs', 'ctimeMs'] as const).every((key) => a?.[key] === b?.[key]);
}

/** Why this process can neither change nor create the file, if so. */
export async function whyNotWritable(path: string): Promise<Problem | undefined> {
  if (path === devNull) return { place: path, message: 'keeps nothing. Name a real file.' };
  try {
    await access(path, constants.W_OK).catch(async (error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw error;
      await access(dirname(await realPathOf(path)), constants.W_OK);
    });
    return undefined;
  } catch (error) {
    return writeProblem(path, error);
  }
}
