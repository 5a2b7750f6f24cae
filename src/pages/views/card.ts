import type { Reply } from '../../http/reply.js';
import { documentReply, type DocumentView, styleWith } from './document.js';
import { html, type Slot } from './html.js';
import { ICONS } from './icons.js';
import { hint } from './parts.js';

export interface CardView extends Omit<DocumentView, 'style' | 'body'> {
  /** The realm's title. */
  readonly site: string | undefined;
  readonly icon: keyof typeof ICONS;
  readonly tone?: 'good' | 'warn' | 'bad';
}

const STYLE = styleWith(new URL('card.css', import.meta.url));

/** A page that is one panel in the middle of the window. */
export function cardPage(status: number, card: CardView, content: Slot): Reply {
  const { title, site, icon, tone = 'good' } = card;
  const body = html`<main class="stack">
    <header>
      <span class="badge ${tone}">${ICONS[icon]}</span>
      <div><h1>${title}</h1>${site && hint(site)}</div>
    </header>
    ${content}
  </main>`;
  return documentReply(status, { ...card, title: site ? `${title} · ${site}` : title, style: STYLE, body });
}
