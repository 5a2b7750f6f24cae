import { STATUS_CODES } from 'node:http';
import type { Reply } from '../../http/reply.js';
import { cardPage, type CardView } from './card.js';
import { type Html, html } from './html.js';
import { named } from './parts.js';

export interface Action {
  readonly label: string;
  readonly href: string | undefined;
  readonly post?: boolean;
  /** Whether it repeats the request. Without an `href` that takes JavaScript, as the request is a sent form. */
  readonly reloads?: boolean;
}

export interface NoticeView {
  readonly status: number;
  readonly title: string;
  readonly message: string;
  readonly site?: string | undefined;
  /** Who is logged in. */
  readonly user?: string | undefined;
  readonly action?: Action | undefined;
  /** A second way out, beside the status. */
  readonly back?: Action | undefined;
  readonly moveOn?: string;
}

const LOOKS: Readonly<Record<number, Pick<CardView, 'icon' | 'tone'>>> = {
  401: { icon: 'lock', tone: 'good' },
  403: { icon: 'barred', tone: 'bad' },
  429: { icon: 'clock', tone: 'warn' },
  504: { icon: 'clock', tone: 'warn' },
};

export function noticePage({ status, title, message, site, user, action, back, moveOn }: NoticeView): Reply {
  const content = html`
    <p>${message}</p>
    ${user !== undefined && html`<p class="note">You are logged in as ${named(user)}.</p>`}
    ${action && actionButton(action)}
    <footer>
      <span>${status} ${STATUS_CODES[status]}</span>
      ${back && html`<a href="${back.href}">${back.label}</a>`}
    </footer>`;
  return cardPage(status, { icon: 'alert', tone: 'warn', ...LOOKS[status], title, site, moveOn }, content);
}

function actionButton({ label, href, post, reloads }: Action): Html {
  if (href === undefined) return html`<button class="primary" hidden data-reload="">${label}</button>`;
  if (reloads) return html`<a class="button primary" href="${href}" data-reload="">${label}</a>`;
  return post
    ? html`<form method="post" action="${href}"><button class="primary">${label}</button></form>`
    : html`<a class="button primary" href="${href}" data-fragment="">${label}</a>`;
}
