import { type ErrorCode, HtgateError } from '../../problem.js';

export type Field = 'password' | 'label' | 'expiry' | 'token';

/** A fault in what someone typed. It names no file, so it may be shown to a user who is no admin. */
export class FieldError extends HtgateError {
  constructor(
    readonly field: Field,
    readonly reason: string,
    code: ErrorCode = 'bad-input',
  ) {
    super(code, { place: field, message: reason });
  }
}
