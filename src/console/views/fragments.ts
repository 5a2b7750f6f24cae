// What several screens repeat.
import type { UserSummary } from '../../accounts/edit/read-accounts.js';
import type { ProfileSummary } from '../../inspect/profile-summary.js';
import { attributes, type Html, html, type Slot } from '../../pages/views/html.js';
import { button, field, form, hidden, hint } from '../../pages/views/parts.js';
import type { Paged } from '../paging.js';
import type { Typed } from '../screen.js';

export type UserRow = UserSummary & ProfileSummary;
export type Tone = 'good' | 'warn' | 'bad';

/** For a field that takes a name, so that browsers neither fill in the admin's own login nor correct the spelling. */
export const VERBATIM = { autocomplete: 'off', autocapitalize: 'none', spellcheck: 'false' };
export const REQUIRED_NAME = { required: true, ...VERBATIM };

/** For a field that `parseExpiry` reads. */
export const EXPIRY = { name: 'expires', placeholder: '14d or 2030-01-31', ...VERBATIM };

export const ACTION_HEADING = html`<th><span class="unseen">Action</span></th>`;

export function panel(id: string, heading: string, ...content: Slot[]): Html {
  return html`<section class="panel stack" aria-labelledby="${id}"><h2 id="${id}">${heading}</h2>${content}</section>`;
}

/** A panel whose name only a screen reader tells. */
export function region(label: string, ...content: Slot[]): Html {
  return html`<section class="panel stack" aria-label="${label}">${content}</section>`;
}

export function folded(summary: string, { open = false, danger = false }, content: Html): Html {
  return html`<details${attributes({ open })}><summary${attributes({ class: danger && 'danger' })}>${summary}</summary>${content}</details>`;
}

export function muted(text: string): Html {
  return html`<p class="muted">${text}</p>`;
}

/** Small print within a line. */
export function aside(text: string): Html {
  return html`<span class="muted small">${text}</span>`;
}

export function tag(text: string, tone?: Tone): Html {
  return html`<span class="tag whole${tone && ` ${tone}`}">${text}</span>`;
}

/** An ISO time, as in `2027-01-31 17:00 UTC`. */
export function timeOf(time: string): Html {
  return html`<time class="whole" datetime="${time}">${time.slice(0, 16).replace('T', ' ')} UTC</time>`;
}

export function readOnlyNote(reason: string): Html {
  return html`<p class="note warn"><strong>Read-only.</strong> ${reason}</p>`;
}

interface Table<Item> {
  /** The items, in the plural. */
  readonly of: string;
  /** What to say in place of a table without rows. */
  readonly empty?: string;
  readonly layout?: 'folds' | 'folds even';
  readonly headings: Html;
  readonly cells: (item: Item) => Html;
}

/** One page of a list, with the count and links if there are several. */
export function table<Item>(page: Paged<Item>, { of, empty, layout, headings, cells }: Table<Item>): Html {
  const { first, items, total, counted, previous, next } = page;
  if (total === 0 && empty) return muted(empty);
  const rows = html`<table${attributes({ class: layout })}>
    <thead><tr>${headings}</tr></thead>
    <tbody>${items.map((item) => html`<tr>${cells(item)}</tr>`)}</tbody>
  </table>`;
  if (!previous && !next) return rows;
  return html`${rows}<nav class="row spread" aria-label="Pages of ${of}">
    ${aside(`${count(first)}–${count(first + items.length - 1)} of ${counted ? '' : 'more than '}${count(total)}`)}
    <span class="row">
      ${previous && html`<a class="button slim" href="${previous}" rel="prev">Previous</a>`}
      ${next && html`<a class="button slim" href="${next}" rel="next">Next</a>`}
    </span>
  </nav>`;
}

export function count(number: number): string {
  return number.toLocaleString('en');
}

/** Keeps the realm, and the name that the page is about. `more` is further fields. */
export function searchForm(
  label: string,
  view: { realm: string; search: string; name?: string },
  more?: Slot,
): Html {
  return html`<form class="inline" role="search">
    ${hidden('realm', view.realm)}${view.name && hidden('name', view.name)}
    <div class="field"><input type="search" name="q" value="${view.search}" aria-label="${label}" placeholder="${label}"></div>
    ${more}<button>Search</button>
  </form>`;
}

export function renameForm(kind: 'user' | 'group', typed: Typed): Html {
  return form(
    'inline',
    field('New name', { name: 'to', value: typed(`rename-${kind}`, 'to'), ...REQUIRED_NAME }),
    button(`rename-${kind}`, 'Rename'),
  );
}

export function removeForm(kind: 'user' | 'group', effect: string): Html {
  const remove = form('row', button(`remove-${kind}`, 'Remove for good', 'danger'), aside(effect));
  return folded(`Remove this ${kind}`, { danger: true }, remove);
}

export function siteField(value: string): Html {
  const input = { name: 'site', type: 'url', value, placeholder: 'https://app.example.com', required: true };
  const help = html`<p id="site-hint" class="muted small">As the user would type it. The link starts with it.</p>`;
  return field('Address of the site', { ...input, 'aria-describedby': 'site-hint' }, help);
}

/** Stands in for the forms that need a profile file. `line` is what the config lacks. */
export function noProfilesPanel(line: string): Html {
  return panel(
    'profiles',
    'Invitations, expiry and tokens',
    hint(
      html`These need a profile file. Add this line to the realm in the config, and run <code>htgate init --profiles</code>:`,
    ),
    html`<p class="note"><code>${line}</code></p>`,
  );
}

export function stateTags({ state, expired, expires, invitation, secondFactor }: UserRow): Html {
  const active = expired ? tag('expired', 'warn') : tag('active', 'good');
  return html`<span class="tags">
    ${state === 'active' ? active : state === 'locked' ? tag('locked', 'warn') : tag('unusable hash', 'bad')}
    ${invitation?.state === 'active' && tag('invited')}
    ${secondFactor.state === 'active' && tag('second factor')}
    ${expires !== null && !expired && tag(`until ${expires.slice(0, 10)}`)}
  </span>`;
}

export function hashKind({ format, weak }: UserRow): Html {
  return html`<span>${format ?? '–'} ${weak && tag('weak', 'warn')}</span>`;
}
