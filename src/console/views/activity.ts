import type { RecentRefusal } from '../../gate/events.js';
import { type Html, html } from '../../pages/views/html.js';
import { button, field, hidden } from '../../pages/views/parts.js';
import type { Paged } from '../paging.js';
import type { Link } from '../screen.js';
import { ACTION_HEADING, panel, table, VERBATIM } from './fragments.js';

export interface BlockRow {
  readonly id: string;
  /** Undefined if the block holds for every address. */
  readonly client: string | undefined;
  readonly realm: string | undefined;
  /** Set only if there is such a user. */
  readonly user: string | undefined;
  readonly anyUser: boolean;
  readonly left: string;
}

interface ActivityView {
  /** False if the throttle is off. */
  readonly throttled: boolean;
  readonly blocks: Paged<BlockRow>;
  readonly refusals: Paged<RecentRefusal>;
  /** Whose activity is shown. Undefined for everyone's. */
  readonly user: string | undefined;
  readonly link: Link;
}

export function renderActivity({ throttled, blocks, refusals, user, link }: ActivityView): Html {
  const blocked = table(blocks, {
    of: 'throttled clients',
    empty: throttled
      ? `${user === undefined ? 'Nobody is' : 'This user is not'} blocked.`
      : 'The throttle is off.',
    layout: 'folds',
    headings: html`<th>Client</th><th>User</th><th>Realm</th><th>Ends in</th>${ACTION_HEADING}`,
    cells: blockCells,
  });
  const refused = table(refusals, {
    of: 'refusals',
    empty: `There are none${user === undefined ? '' : ' of this user'}. First challenges are not listed.`,
    layout: 'folds',
    headings: html`<th>Time (UTC)</th><th>Answer</th><th>Request</th><th>Route</th><th>Client</th><th>User</th>${ACTION_HEADING}`,
    cells: (refusal) => refusalCells(refusal, link),
  });
  const filter = html`<form class="inline" role="search">
    ${field('User', { name: 'user', value: user, placeholder: 'Everyone', ...VERBATIM })}<button>Filter</button>
  </form>`;
  return html`${filter}${panel('blocks', 'Throttled clients', blocked)}${panel('refusals', 'Recent refusals', refused)}`;
}

function blockCells({ id, client, realm, user, anyUser, left }: BlockRow): Html {
  const unnamed = html`<span class="muted">${anyUser ? 'Every user' : 'An unknown name'}</span>`;
  return html`
    <td data-label="Client">${client ?? 'Every address'}</td>
    <td data-label="User">${user === undefined ? unnamed : html`<bdi>${user}</bdi>`}</td>
    <td data-label="Realm">${realm ?? 'All'}</td>
    <td data-label="Ends in">${left}</td>
    <td class="end"><form method="post">${hidden('block', id)}${button('unblock', 'Unblock', 'slim')}</form></td>`;
}

function refusalCells(refusal: RecentRefusal, link: Link): Html {
  const { time, status, reason, method, host, path, route, client, user } = refusal;
  const url = host === undefined ? path : `http://${host}${path}`;
  // No route decides a request to the console or to a login page, so Explain would tell of another one.
  const byRoutes = route !== undefined || reason === 'no-route' || status === 400;
  const explain = byRoutes && path !== undefined && link('/explain', { method, url, user, ip: client });
  return html`
    <td class="whole muted small">${new Date(time).toISOString().slice(0, 19).replace('T', ' ')}</td>
    <td data-label="Answer" class="whole"><span>
      <span class="tag ${status === 403 ? 'bad' : 'warn'}">${status || 'none'}</span> ${reason}
    </span></td>
    <td data-label="Request"><code>${method} ${host}${path?.slice(0, 200)}</code></td>
    <td data-label="Route">${route === undefined ? '–' : html`<code>${route}</code>`}</td>
    <td data-label="Client" class="whole">${client}</td>
    <td data-label="User"><bdi>${user ?? '–'}</bdi></td>
    <td class="end">${explain && html`<a class="button slim" href="${explain}">Explain</a>`}</td>`;
}
