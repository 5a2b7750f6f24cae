import { type ErrorCode, HtgateError, type Problem } from '../../problem.js';

/** A refusal that a command's flag gets past. Only `message`, which commands print, names the flag. Pages show `problems`. */
export class FlagError extends HtgateError {
  constructor(code: ErrorCode, problems: Problem | readonly Problem[], advice: string) {
    super(code, problems);
    this.message += `\n${advice}`;
  }
}
