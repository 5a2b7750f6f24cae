/** Something wrong or doubtful in the operator's input. It never holds a secret. */
export interface Problem {
  /** `file`, `file:line`, `file:line:column`, or the name of a variable or flag. */
  readonly place: string;
  /** The cause, then the remedy. */
  readonly message: string;
}

export type ErrorCode =
  | 'bad-config'
  | 'bad-file'
  | 'bad-input'
  | 'bad-usage'
  | 'cannot-listen'
  | 'cannot-write'
  | 'exists'
  | 'not-found'
  | 'read-only'
  | 'wrong-password';

/** A failure that the operator can mend. Its message has one line for each problem. */
export class HtgateError extends Error {
  override readonly name = 'HtgateError';
  readonly problems: readonly Problem[];

  constructor(
    readonly code: ErrorCode,
    problems: Problem | readonly Problem[],
  ) {
    const list = [problems].flat();
    super(list.map(formatProblem).join('\n'));
    this.problems = list;
  }
}

export function badFile(place: string, message: string): HtgateError {
  return new HtgateError('bad-file', { place, message });
}

export function formatProblem({ place, message }: Problem): string {
  return `${place}: ${message}`;
}

/** The `code` of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Makes users' text safe for a terminal: it cannot move the cursor, start a line, or reorder the text around it. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
