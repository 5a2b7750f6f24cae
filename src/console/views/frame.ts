import { INVITATION_HOURS } from '../../accounts/edit/profile-editor.js';
import type { Reply } from '../../http/reply.js';
import { documentReply, styleWith } from '../../pages/views/document.js';
import { attributes, type Html, html } from '../../pages/views/html.js';
import { ICONS } from '../../pages/views/icons.js';
import type { Note, Secret } from '../notes.js';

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
  invitation: `Send this link to the user. It works once, for up to ${INVITATION_HOURS} hours, and is shown only this once:`,
};

export type Section = keyof typeof SECTIONS;

export interface FrameView {
  readonly title: string;
  readonly html: Html;
  readonly section: Section;
  readonly note: Note | undefined;
  readonly admin: string;
  readonly logout: string;
  readonly link: (path: string) => string;
  readonly realms: readonly { readonly name: string; readonly href: string; readonly current: boolean }[];
}

const STYLE = styleWith(new URL('console.css', import.meta.url));

export const NOT_FOUND = {
  title: 'Not found',
  html: html`<p class="muted">This realm has nothing by that name. It may have been renamed or removed.</p>`,
};

export function unreadableRealm(faults: readonly string[]): Pick<FrameView, 'title' | 'html'> {
  const note = html`<div class="note field bad">
    <p><strong>One of its files is missing or damaged, so nobody can log in to it.</strong></p>
    ${faults.map((fault) => html`<p>${fault}</p>`)}
  </div>`;
  return { title: 'This realm cannot be read', html: note };
}

export function framePage(status: number, view: FrameView): Reply {
  const sections = Object.entries(SECTIONS).map(
    ([section, label]) =>
      html`<a href="${view.link(`/${section}`)}"${attributes({ 'aria-current': section === view.section && 'page' })}>${label}</a>`,
  );
  const realms = view.realms.map(
    ({ name, href, current }) =>
      html`<a class="button slim${current && ' primary'}" href="${href}" aria-current="${String(current)}">${name}</a>`,
  );
  const body = html`
    <header class="top"><div>
      <span class="brand">${ICONS.gate} htgate</span>
      <nav class="sections" aria-label="Console">${sections}</nav>
      <form class="who" method="post" action="${view.logout}">
        <bdi class="muted">${view.admin}</bdi> <button class="slim">Log out</button>
      </form>
    </div></header>
    <main class="stack">
      <div class="row spread">
        <h1><bdi>${view.title}</bdi></h1>
        ${realms.length > 1 && html`<nav class="row" aria-label="Realm"><span class="muted small">Realm</span>${realms}</nav>`}
      </div>
      ${view.note && resultNote(view.note)}
      ${view.html}
    </main>`;
  return documentReply(status, {
    title: `${view.title} · htgate console`,
    style: STYLE,
    body,
    owner: view.admin,
  });
}

function resultNote({ failed, text, details, secret }: Note): Html {
  return html`
    <div class="note field ${failed ? 'bad' : 'good'}" role="${failed ? 'alert' : 'status'}">
      <p><strong>${text}</strong></p>
      ${secret && html`<p>${CAPTIONS[secret.kind]}</p><code class="secret">${secret.text}</code>`}
      ${failed && details.map((detail) => html`<p>${detail}</p>`)}
    </div>
    ${!failed && details.map((detail) => html`<p class="note warn">${detail}</p>`)}`;
}
