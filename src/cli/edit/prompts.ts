import { closeSync, openSync } from 'node:fs';
import type { Key } from 'node:readline';
import { ReadStream, WriteStream } from 'node:tty';
import { HtgateError } from '../../problem.js';

/** Ctrl-C or Ctrl-D at a prompt. */
export class Interrupted extends HtgateError {
  constructor() {
    super('bad-input', { place: 'htgate', message: 'interrupted. Nothing was changed.' });
  }
}

interface PromptContext {
  readonly input: ReadStream;
  readonly output: WriteStream;
  readonly signal: AbortSignal;
}

const TERMINAL = '/dev/tty';
const THEME = { prefix: '' };

/** Whether a person is at the keyboard. A script that redirects standard input must never be left waiting. */
export function isInteractive(): boolean {
  return process.stdin.isTTY && hasTerminal();
}

/** Whether there is a terminal to ask on, even if the standard streams lead elsewhere. */
export function hasTerminal(): boolean {
  if (process.stdin.isTTY && process.stderr.isTTY) return true;
  try {
    closeSync(openSync(TERMINAL, 'r+'));
    return true;
  } catch {
    return false;
  }
}

/** Asks without showing the answer or its length. */
export async function askHidden(message: string): Promise<Buffer> {
  const { default: password } = await import('@inquirer/password');
  const answer = await onTerminal((context) => password({ message, theme: THEME }, context));
  if (!answer.includes('\ufffd')) return Buffer.from(answer);
  throw new HtgateError('bad-input', {
    place: 'password',
    message: 'the terminal did not send it as UTF-8. Set the terminal to UTF-8, or pipe the password in.',
  });
}

/** Asks until `check` no longer throws. */
export async function askText(
  message: string,
  fallback: string,
  check: (text: string) => void,
): Promise<string> {
  const { default: input } = await import('@inquirer/input');
  const validate = (text: string): string | true => {
    try {
      check(text);
      return true;
    } catch (error) {
      if (error instanceof HtgateError) return error.problems.map((problem) => problem.message).join(' ');
      throw error;
    }
  };
  const theme = { ...THEME, validationFailureMode: 'clear' } as const;
  return onTerminal((context) => input({ message, default: fallback, validate, theme }, context));
}

/** Never on standard output, so that `$(htgate hash)` can still ask. */
async function onTerminal(prompt: (context: PromptContext) => Promise<string>): Promise<string> {
  const input = process.stdin.isTTY ? process.stdin : new ReadStream(openSync(TERMINAL, 'r'));
  const output = process.stderr.isTTY ? process.stderr : new WriteStream(openSync(TERMINAL, 'w'));
  const ending = new AbortController();
  // Inquirer leaves its promise pending on Ctrl-D.
  const onKey = (_: unknown, key: Key): void => {
    if (key.ctrl && key.name === 'd') ending.abort();
  };
  input.on('keypress', onKey);
  try {
    return await prompt({ input, output, signal: ending.signal });
  } catch (error) {
    const interrupted = ending.signal.aborted || (error instanceof Error && error.name === 'ExitPromptError');
    throw interrupted ? new Interrupted() : error;
  } finally {
    input.off('keypress', onKey);
    if (input !== process.stdin) input.destroy();
  }
}
