import type { RouteAccess } from '../../inspect/access.js';
import { attributes, type Html, html } from '../../pages/views/html.js';
import type { Paged } from '../paging.js';
import { muted, region, table, tag, type Tone, VERBATIM } from './fragments.js';

export interface RouteRow extends RouteAccess {
  readonly access: string;
  readonly tone: Tone;
  readonly detail: string;
}

interface RoutesView {
  readonly page: Paged<RouteRow>;
  /** The user whose access is shown, or '' for all users. */
  readonly user: string;
  readonly showRealm: boolean;
}

export function renderRoutes({ page, user, showRealm }: RoutesView): Html {
  const search = html`<form class="inline" role="search">
    <div class="field">
      <input type="search" name="user" value="${user}" aria-label="User name" placeholder="User name"${attributes(VERBATIM)}>
    </div>
    <button>Check</button>
  </form>`;
  const routes = table(page, {
    of: 'routes',
    layout: 'folds even',
    headings: html`<th>Route</th><th>Requires</th><th class="third">${user ? 'This user may reach it' : 'Who may reach it'}</th>`,
    cells: (route) => html`
      <td>
        <strong><code>${route.label}</code></strong>
        ${route.shadowed && html`<span class="tag warn">never matches</span>`}
        <div class="muted small">${route.place}</div>
      </td>
      <td data-label="Requires"><div>
        <code>${route.requirement}</code>
        ${showRealm && route.realm && html`<div class="muted small">in the realm ${route.realm}</div>`}
      </div></td>
      <td data-label="Access"><div>${tag(route.access, route.tone)}<div class="muted small">${route.detail}</div></div></td>`,
  });
  const rule = muted('The first route that matches a request decides. A request that matches none gets 403.');
  return html`${rule}${region('Routes', search, routes)}`;
}
