import { spawn } from 'node:child_process';
import { checkFreeDescriptors } from '../../../descriptors.js';
import { errorCode } from '../../../problem.js';
import type { DirectorySource } from '../../store.js';

export interface CommandSource extends DirectorySource {
  readonly kind: 'command';
  readonly argv: readonly string[];
  /** The config's folder. */
  readonly cwd: string;
}

export const SEARCH_PATH_DEFAULT = '/usr/local/bin:/usr/bin:/bin';

export type Verdict = { readonly kind: 'yes' | 'no' } | { readonly kind: 'none'; readonly cause: string };

const DESCRIPTORS_TO_SPAWN = 8;
const TIMEOUT_MS = 10_000;
/** What a shell exits with when it cannot run or find a command. */
const SHELL_FAILURES = [126, 127];

/** Runs the program once, with `input` on its standard input. It is killed when `signal` aborts or time is up. */
export function runProgram(
  { argv: [program = '', ...args], cwd }: CommandSource,
  input: Buffer,
  signal: AbortSignal,
): Promise<Verdict> {
  return new Promise((resolve) => {
    // When descriptors run out in the middle of a spawn, Node never closes its pipe.
    checkFreeDescriptors(DESCRIPTORS_TO_SPAWN);
    const child = spawn(program, args, {
      cwd,
      // Our own environment may hold secrets. mod_authnz_external sets AUTHTYPE.
      env: { PATH: process.env.PATH ?? SEARCH_PATH_DEFAULT, AUTHTYPE: 'PASS' },
      // Its output could hold the password, so it is kept out of the log.
      stdio: ['pipe', 'ignore', 'ignore'],
      // In a group of its own, so that a script's children end with it.
      detached: true,
    });
    const finish = (verdict: Verdict): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', stop);
      resolve(verdict);
    };
    const stop = (): void => {
      finish({ kind: 'none', cause: `gave no answer within ${TIMEOUT_MS / 1000} s` });
      try {
        if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
      } catch {
        // It has just ended, or runs as another user.
      }
    };
    const timer = setTimeout(stop, TIMEOUT_MS);
    signal.addEventListener('abort', stop);
    child.on('error', (error) => finish(notStarted(error)));
    child.on('exit', (status, killer) => {
      if (status === null) finish({ kind: 'none', cause: `was ended by ${killer ?? 'a signal'}` });
      else if (SHELL_FAILURES.includes(status)) finish({ kind: 'none', cause: `exited with ${status}` });
      else finish({ kind: status === 0 ? 'yes' : 'no' });
    });
    // A program may exit without reading. There is no stdin at all when descriptors have run out.
    (child.stdin as typeof child.stdin | undefined)?.on('error', () => undefined).end(input);
  });
}

/** Node reports some failures to start as an event, such as EMFILE, and throws others, such as ENOMEM. */
export function notStarted(error: unknown): Verdict {
  return { kind: 'none', cause: `cannot be started (${errorCode(error) ?? 'failed'})` };
}
