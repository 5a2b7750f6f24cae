import { EditInDoubt } from '../accounts/edit/edit-files.js';
import { type Field, FieldError } from '../accounts/edit/field-error.js';
import type { Services } from '../gate/services.js';
import { HtgateError } from '../problem.js';
import { EditUnderWay } from './own-edits.js';

const LEADS: Readonly<Record<Field, string>> = {
  password: 'The new password cannot be used',
  label: 'That name cannot be used',
  expiry: 'That expiry cannot be used',
  token: 'No token was made',
};

/** What to tell a user whose change to their own account failed. It throws any error that is a bug. */
export function explainFailure({ log }: Services, error: unknown): { status: number; error: string } {
  if (!(error instanceof HtgateError)) throw error;
  if (error instanceof FieldError) return { status: 400, error: `${LEADS[error.field]}: ${error.reason}` };
  if (error instanceof EditUnderWay)
    return {
      status: 409,
      error: 'An earlier request is changing your account, so this one was not carried out.',
    };
  log.warn(`a user's own change could not be made: ${error.message}`);
  if (error instanceof EditInDoubt)
    return {
      status: 503,
      error: 'The change could not be confirmed. If the new setting does not work, the old one still does.',
    };
  return error.code === 'read-only' || error.code === 'bad-config'
    ? { status: 409, error: 'This cannot be changed here. Ask whoever runs this site.' }
    : { status: 503, error: 'This cannot be changed just now. Try again in a moment.' };
}
