/** The outcome of turning the operator's text into something that can match. */
export type Compiled<T> =
  { readonly ok: true; readonly value: T } | { readonly ok: false; readonly message: string };

export function rejected(message: string): Compiled<never> {
  return { ok: false, message };
}
