import { hash } from 'node:crypto';
import type { Reply } from '../../http/reply.js';
import { STAMP, stampFor } from '../form-stamp.js';
import { replyOf, withHeaders } from '../replies.js';
import { type Html, html, readAssets } from './html.js';
import { hidden } from './parts.js';

export interface DocumentView {
  readonly title: string;
  readonly style: Html;
  readonly body: Html;
  /** The user whom the page's forms are for. With one, each form is carried out once, and for them alone. */
  readonly owner?: string | undefined;
  /** The text of a script that is in the body. */
  readonly script?: Html | undefined;
  /** An address to go on to at once. */
  readonly moveOn?: string | undefined;
  /** True if the response to the page's form leads into the app, which may redirect anywhere. */
  readonly leadsIntoApp?: boolean | undefined;
}

const CONTROLS = readAssets(new URL('controls.browser.js', import.meta.url));

/** The markup that `CONTROLS` acts on. Escaped text cannot match it, since it has quotes. */
const NEEDS_CONTROLS = /type="password"|class="secret"| data-[a-z-]+=""/;
const POSTED_FORM = /<form [^>]*method="post"[^>]*>/g;

/** The style that all pages share, followed by that of this file. */
export function styleWith(file: URL): Html {
  return readAssets(new URL('base.css', import.meta.url), file);
}

export function documentReply(status: number, view: DocumentView): Reply {
  const controls = NEEDS_CONTROLS.test(view.body.markup) && CONTROLS;
  const scripts = [view.script, controls].flatMap((script) => (script ? hashSource(script) : []));
  const policy = [
    "default-src 'none'",
    `style-src ${hashSource(view.style)}`,
    'img-src data:',
    ...(scripts.length > 0 ? [`script-src ${scripts.join(' ')}`] : []),
    ...(view.script ? ["connect-src 'self'"] : []),
    // Chromium applies form-action to every redirect that follows a form's post, too.
    view.leadsIntoApp ? 'form-action http: https:' : "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'self'",
  ];
  // The meta element outranks a Referrer-Policy that a front proxy adds. The empty icon stops favicon requests.
  const page = html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="referrer" content="same-origin">
  <meta name="robots" content="noindex">
  ${view.moveOn && html`<meta http-equiv="refresh" content="0; url=${view.moveOn}">`}
  <title>${view.title}</title>
  <link rel="icon" href="data:,">
  <style>${view.style}</style>
</head>
<body>${view.body}${controls && html`<script type="module">${controls}</script>`}</body>
</html>`;
  const stamp = view.owner === undefined ? '' : hidden(STAMP, stampFor(view.owner)).markup;
  return withHeaders(replyOf(status, 'text/html', page.markup.replace(POSTED_FORM, `$&${stamp}`)), {
    'content-security-policy': policy.join('; '),
    'x-frame-options': 'SAMEORIGIN',
  });
}

/** What allows an inline style or script in a Content-Security-Policy. */
function hashSource({ markup }: Html): string {
  return `'sha256-${hash('sha256', markup, 'base64')}'`;
}
