import { closeSync, openSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { errorCode } from './problem.js';

/** How many files and sockets this process may have open. Infinite where the system does not say. */
export const DESCRIPTOR_LIMIT = readLimit();

/** Node reads the files that a module imports all at once. */
const NEEDED_TO_IMPORT = Math.min(64, DESCRIPTOR_LIMIT / 4);

/** Whether the machine ran out of something for now, so that the same request may work later. */
export function isShortage(error: unknown): boolean {
  return ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS'].includes(errorCode(error) ?? '');
}

/** For a failure that hides its cause: a name lookup with no descriptor says that the name does not exist. */
export function isOutOfDescriptors(): boolean {
  try {
    checkFreeDescriptors(1);
    return false;
  } catch {
    return true;
  }
}

/**
 * Throws EMFILE unless `count` descriptors are free. Call it before work that would fail badly halfway, above
 * all before an import: Node remembers a failed one until the process ends.
 */
export function checkFreeDescriptors(count = NEEDED_TO_IMPORT): void {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, 'r'));
  } catch (error) {
    if (isShortage(error)) throw error;
  } finally {
    opened.forEach((descriptor) => closeSync(descriptor));
  }
}

/** Puts off `load` until it is first needed. During a shortage that rejects, and the next call tries again. */
export function onDemand<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return async () => {
    if (!loading) checkFreeDescriptors();
    return (loading ??= load());
  };
}

function readLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}
