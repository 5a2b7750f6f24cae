import { HtgateError } from '../../problem.js';

/** Ctrl-C or Ctrl-D at a prompt. */
export class Interrupted extends HtgateError {
  constructor() {
    super('bad-input', { place: 'htgate', message: 'interrupted. Nothing was changed.' });
  }
}

const THEME = { prefix: '' };

/** Questions go to standard error, so that `$(htgate hash)` can still ask them. */
export function hasTerminal(): boolean {
  return process.stdin.isTTY && process.stderr.isTTY;
}

/** Asks without showing the answer or its length. */
export async function askHidden(message: string): Promise<Buffer> {
  const { default: password } = await import('@inquirer/password');
  return Buffer.from(await answer(password({ message, theme: THEME }, { output: process.stderr })));
}

/** Asks until `check` no longer throws. */
export async function askText(
  message: string,
  fallback: string,
  check: (text: string) => unknown,
): Promise<string> {
  const { default: input } = await import('@inquirer/input');
  const validate = (text: string): string | true => {
    try {
      check(text);
      return true;
    } catch (error) {
      if (error instanceof HtgateError) return error.message;
      throw error;
    }
  };
  return answer(input({ message, default: fallback, validate, theme: THEME }, { output: process.stderr }));
}

async function answer(prompt: Promise<string>): Promise<string> {
  try {
    return await prompt;
  } catch (error) {
    throw error instanceof Error && error.name === 'ExitPromptError' ? new Interrupted() : error;
  }
}
