// What the pages and the console's screens repeat.
import { type Attributes, attributes, type Html, html, type Slot } from './html.js';

/** An input with its label. `more` goes under it. Its id is its name, unless it is given one. */
export function field(label: Slot, input: Attributes & { name: string }, more?: Slot, kind?: string): Html {
  const { id = input.name } = input;
  return html`<div class="field${kind && ` ${kind}`}">
    <label for="${id}">${label}</label>
    <input${attributes({ id, ...input })}>${more}
  </div>`;
}

export function hidden(name: string, value: string): Html {
  return html`<input type="hidden" name="${name}" value="${value}">`;
}

/** Tells a password manager which of its entries the form is about. */
export function passwordOwner(name: string): Html {
  return html`<input name="username" value="${name}" autocomplete="username" readonly hidden>`;
}

export const CURRENT_PASSWORD = { type: 'password', autocomplete: 'current-password', required: true };
export const NEW_PASSWORD = { ...CURRENT_PASSWORD, autocomplete: 'new-password' };
export const CODE = {
  class: 'code',
  name: 'code',
  autocomplete: 'one-time-code',
  autocapitalize: 'none',
  spellcheck: 'false',
  required: true,
};

/** Asks whoever is logged in for their password again. */
export function ownPassword(label: string, id: string, user: string): Slot {
  return [passwordOwner(user), field(label, { id, name: 'current', ...CURRENT_PASSWORD })];
}

export function newPasswordFields(minlength: number): Slot {
  const rule = html`<p id="rule" class="muted small">At least ${minlength} characters.</p>`;
  return [
    field('New password', { name: 'password', ...NEW_PASSWORD, minlength, 'aria-describedby': 'rule' }, rule),
    field('Repeat the new password', { name: 'again', ...NEW_PASSWORD }),
  ];
}

export function option(value: string, label: string, selected: boolean): Html {
  return html`<option${attributes({ value, selected })}>${label}</option>`;
}

/** A form that posts to the page's own address, so that a #fragment survives. */
export function form(layout: 'stack' | 'inline' | 'row' | 'row spread' | 'entry', ...content: Slot[]): Html {
  return html`<form method="post" class="${layout}">${content}</form>`;
}

/** Sends its form, with the name of the change to make in the field `change`. */
export function button(
  change: string,
  label: string,
  kind?: 'primary' | 'danger' | 'slim',
  spoken?: string,
): Html {
  return html`<button${attributes({ class: kind, name: 'change', value: change, 'aria-label': spoken })}>${label}</button>`;
}

export function errorNote(error: string | undefined, id?: string): Slot {
  return error && html`<p class="note bad" role="alert"${attributes({ id })}>${error}</p>`;
}

export function hint(text: Slot): Html {
  return html`<p class="muted small">${text}</p>`;
}

/** A name in bold, kept from turning the direction of the text around it. */
export function named(name: string): Html {
  return html`<strong><bdi>${name}</bdi></strong>`;
}

/** The day of an ISO time, on one line. */
export function day(time: string): Html {
  return html`<span class="whole">${time.slice(0, 10)}</span>`;
}

/** Leads on to where the user was going. It sends no Referer, which would look like a login that did not hold. */
export function onward(label: string, href: string): Html {
  return html`<a class="button primary" href="${href}" rel="noreferrer" data-fragment="">${label}</a>`;
}

/** The request that a page stands in for until the user has logged in: a sent form, or one with a very long address. */
export type Waiting = 'form' | 'address';

export function waitingNote(waiting: Waiting | undefined): Slot {
  const words =
    waiting === 'form'
      ? 'What you sent has not arrived, since you have to log in first. Keep this page open, and it is sent again for whoever logs in here.'
      : 'Keep this page open while you log in.';
  return (
    waiting &&
    html`<p class="note warn" role="status" data-waiting="">${words}</p>
      <noscript>${hint('The login opens in a new tab. Then reload this page.')}</noscript>`
  );
}

/** A step of a login. On a waiting page it goes on in a new tab, so that the browser keeps the request. */
export function loginForm(
  view: { action?: string | undefined; waiting?: Waiting | undefined },
  ...content: Slot[]
): Html {
  const { action, waiting } = view;
  const where = waiting ? html` target="_blank" rel="opener"` : action && html` data-fragment=""`;
  return html`<form method="post" class="stack"${attributes({ action })}${where || false}>${content}</form>`;
}
