import { randomBytes } from 'node:crypto';

/** The hidden field that says which page a form is from, and whose it is. A script may leave it out. */
export const STAMP = 'page';

export function stampFor(user: string): string {
  return `${randomBytes(16).toString('hex')}.${Buffer.from(user).toString('base64url')}`;
}

/** The user whom the form's page was shown to. Anyone can forge it, so it proves nothing. */
export function ownerOf(form: URLSearchParams): string | undefined {
  const stamp = form.get(STAMP);
  return stamp === null ? undefined : Buffer.from(stamp.split('.')[1] ?? '', 'base64url').toString();
}

/** Whether the form is from a page that was shown to someone else, as in a tab that was left open. */
export function isAnothersForm(form: URLSearchParams, user: string): boolean {
  return (ownerOf(form) ?? user) !== user;
}

export const ANOTHERS_FORM =
  'Nothing was changed: that page was opened for another user than the one who is logged in now.';
