import { renderSVG } from 'uqr';
import type { Reply } from '../../http/reply.js';
import { cardPage } from './card.js';
import { type Html, html } from './html.js';
import { CODE, errorNote, field, hidden, loginForm, onward, type Waiting, waitingNote } from './parts.js';

export interface StepView {
  readonly site: string;
  /** Where the form posts to. Undefined is the page's own address, which keeps its #fragment. */
  readonly action?: string | undefined;
  /** Where "Cancel" leads. */
  readonly back: string;
  readonly name: string;
  readonly ticket: string;
  readonly error: string | undefined;
  readonly waiting?: Waiting | undefined;
}

interface SetupView extends StepView {
  readonly secret: string;
  /** The otpauth: address. */
  readonly address: string;
  readonly warning?: string | undefined;
}

interface RecoveryView {
  readonly site: string;
  readonly codes: readonly string[];
  readonly next: string;
}

const CARD = { icon: 'phone', leadsIntoApp: true } as const;

export function codePage(status: number, view: StepView): Reply {
  return cardPage(status, { ...CARD, title: 'Enter your code', site: view.site, owner: view.name }, [
    waitingNote(view.waiting),
    html`<p>Enter the six digits from your authenticator app, or one of your recovery codes.</p>`,
    codeForm(view),
  ]);
}

export function setupPage(status: number, view: SetupView): Reply {
  // The image brings its own white ground and margin, so it scans in dark mode too.
  const image = `data:image/svg+xml;base64,${btoa(renderSVG(view.address, { border: 4 }))}`;
  const content = html`
    ${waitingNote(view.waiting)}${view.warning && html`<p class="note warn" role="status">${view.warning}</p>`}
    <p>Scan this with an authenticator app on your phone.</p>
    <img class="qr" src="${image}" alt="A QR code that holds the key below" width="208" height="208">
    <div class="field">
      <p class="muted small">Or give the app this key:</p>
      <code class="secret" id="key">${view.secret.match(/.{4}/g)?.join(' ')}</code>
    </div>
    <p class="part">Then enter the six digits that the app shows.</p>
    ${codeForm(view, view.secret)}`;
  return cardPage(
    status,
    { ...CARD, title: 'Set up a second factor', site: view.site, owner: view.name },
    content,
  );
}

export function recoveryCodesPage({ site, codes, next }: RecoveryView): Reply {
  const content = html`
    <p class="note good" role="status">Your second factor is on.</p>
    <p>If you lose your phone, each of these codes logs you in once. Keep them somewhere safe: they are not shown again.</p>
    <pre class="secret" id="codes">${codes.join('\n')}</pre>
    ${onward('Continue', next)}`;
  return cardPage(200, { ...CARD, title: 'Your recovery codes', site }, content);
}

/** `secret` is the key being set up. The error stands by the field, which has the focus, so that a phone scrolls to both. */
function codeForm(view: StepView, secret?: string): Html {
  const { back, name, ticket, error } = view;
  const code = field('Code', {
    ...CODE,
    inputmode: !!secret && 'numeric',
    autofocus: !!error || !secret,
    'aria-describedby': !!error && 'error',
  });
  const submit = html`<button class="primary">${secret ? 'Turn it on' : 'Log in'}</button>`;
  return html`
    ${loginForm(view, hidden('ticket', ticket), secret && hidden('secret', secret), errorNote(error, 'error'), code, submit)}
    <footer><span>For <bdi>${name}</bdi></span> <a href="${back}" rel="noreferrer" data-fragment="">Cancel</a></footer>`;
}
