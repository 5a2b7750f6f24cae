import { constants } from 'node:fs';
import { access } from 'node:fs/promises';
import { devNull } from 'node:os';
import { dirname } from 'node:path';
import { errorCode, HtgateError, type Problem } from '../problem.js';
import { isTransientError, realPathOf } from './read.js';

const CAUSES: Readonly<Record<string, string>> = {
  EACCES: 'this user may not write there. Change the owner or mode, or run the command as the owner',
  EPERM: 'this user may not write there. Change the owner or mode, or run the command as the owner',
  EROFS: 'it is on a read-only file system. Edit it where it comes from, or mount it writable',
  ENOENT: 'its folder does not exist. Create the folder first',
  ENOTDIR: 'a part of its path is not a folder. Check the path',
  ENOSPC: 'the disk is full. Free some space and try again',
  EDQUOT: 'the disk quota is used up. Free some space and try again',
  EMFILE: 'too many files are open. Try again, or raise `ulimit -n`',
  EFBIG: 'it would pass the limit on file size. Raise `ulimit -f` and try again',
};

export function isDenied(error: unknown): boolean {
  return ['EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '');
}

function writeProblem(path: string, error: unknown): Problem {
  const code = errorCode(error) ?? 'an unknown fault';
  return { place: path, message: `cannot be written: ${CAUSES[code] ?? `the system reports ${code}`}.` };
}

/** A system error as an HtgateError. Any other error is returned as it is. */
export function writeFailure(path: string, error: unknown): unknown {
  if (!(error instanceof Error && 'syscall' in error)) return error;
  return new HtgateError(isDenied(error) ? 'read-only' : 'cannot-write', writeProblem(path, error));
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
    if (error instanceof HtgateError || isTransientError(error)) throw writeFailure(path, error);
    return writeProblem(path, error);
  }
}
