import { INVITATION_HOURS } from '../../accounts/edit/profile-editor.js';
import type { Reply } from '../../http/reply.js';
import { documentReply } from '../../pages/views/document.js';
import { ICONS } from '../../pages/views/icons.js';
import { template } from '../../pages/views/template.js';
import type { Note, Secret } from '../notes.js';
import { STYLE } from './style.js';

const SECTIONS = {
  users: 'Users',
  groups: 'Groups',
  routes: 'Routes',
  explain: 'Explain',
  activity: 'Activity',
};

const CAPTIONS: Readonly<Record<Secret['kind'], string>> = {
  password: 'The password is shown only this once:',
  token: 'The token is shown only this once:',
  invitation: `Send this link to the user. It works once, for ${INVITATION_HOURS} hours, and is shown only this once:`,
};

export type Section = keyof typeof SECTIONS;

export interface FrameView {
  readonly title: string;
  /** Rendered markup. */
  readonly html: string;
  readonly section: Section;
  readonly note: Note | undefined;
  readonly admin: string;
  readonly logout: string;
  readonly link: (path: string) => string;
  readonly realms: readonly { readonly name: string; readonly href: string; readonly current: boolean }[];
}

const renderFrame = template<
  FrameView & { sections: [string, string][]; icon: string; captions: typeof CAPTIONS }
>(`
<header class="top"><div>
  <span class="brand"><%~ it.icon %> htgate</span>
  <nav class="sections" aria-label="Console">
    <% for (const [section, label] of it.sections) { %>
      <a href="<%= it.link('/' + section) %>" <% if (section === it.section) { %>aria-current="page"<% } %>><%= label %></a>
    <% } %>
  </nav>
  <form class="who" method="post" action="<%= it.logout %>">
    <bdi class="muted"><%= it.admin %></bdi> <button class="slim">Log out</button>
  </form>
</div></header>
<main class="stack">
  <div class="row spread">
    <h1><bdi><%= it.title %></bdi></h1>
    <% if (it.realms.length > 1) { %>
      <nav class="row" aria-label="Realm">
        <span class="muted small">Realm</span>
        <% for (const { name, href, current } of it.realms) { %>
          <a class="button slim <%= current ? 'primary' : '' %>" href="<%= href %>" aria-current="<%= current %>"><%= name %></a>
        <% } %>
      </nav>
    <% } %>
  </div>
  <% if (it.note) { const { failed, text, details, secret } = it.note %>
    <div class="note field <%= failed ? 'bad' : 'good' %>" role="<%= failed ? 'alert' : 'status' %>">
      <p><strong><%= text %></strong></p>
      <% if (secret) { %><p><%= it.captions[secret.kind] %></p><code class="secret"><%= secret.text %></code><% } %>
      <% if (failed) for (const detail of details) { %><p><%= detail %></p><% } %>
    </div>
    <% if (!failed) for (const detail of details) { %><p class="note warn"><%= detail %></p><% } %>
  <% } %>
  <%~ it.html %>
</main>`);

export const renderFaults = template<{ faults: readonly string[] }>(`
<div class="note field bad">
  <p><strong>One of its files is missing or damaged, so nobody can log in to it.</strong></p>
  <% for (const fault of it.faults) { %><p><%= fault %></p><% } %>
</div>`);

export function framePage(status: number, view: FrameView): Reply {
  const body = renderFrame({
    ...view,
    sections: Object.entries(SECTIONS),
    icon: ICONS.gate,
    captions: CAPTIONS,
  });
  return documentReply(status, { title: `${view.title} · htgate console`, style: STYLE, body });
}
