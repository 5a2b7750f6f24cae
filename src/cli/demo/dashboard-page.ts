import { styleWith } from '../../pages/views/document.js';
import { html, readAssets } from '../../pages/views/html.js';

export interface DashboardView {
  readonly user: string;
  readonly groups: string;
  readonly method: string;
  readonly path: string;
  readonly consoleUrl: string;
}

const STYLE = styleWith(new URL('dashboard.css', import.meta.url));
const SCRIPT = readAssets(new URL('dashboard.browser.js', import.meta.url));

export function renderDashboard({ user, groups, method, path, consoleUrl }: DashboardView): string {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Demo dashboard</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<main class="stack">
  <header class="row spread">
    <div>
      <h1>Hello, ${user}</h1>
      <p class="muted">This app has no login of its own. htgate stands before it.</p>
    </div>
    <a class="button slim" href="/.htgate/logout">Log out</a>
  </header>
  <div class="cards">
    <section class="panel stack">
      <h2>What the app got</h2>
      <dl>
        <dt>Request</dt><dd><code>${method} ${path}</code></dd>
        <dt>X-Forwarded-User</dt><dd><code>${user}</code></dd>
        <dt>X-Forwarded-Groups</dt><dd><code>${groups || 'none'}</code></dd>
      </dl>
    </section>
    <section class="panel stack">
      <h2>Try the routes</h2>
      <ul>
        <li><a href="/admin/">/admin/</a> is for admins</li>
        <li><a href="/home/alice/">/home/alice/</a> is for alice and admins</li>
        <li><a href="/home/bob/">/home/bob/</a> is for bob and admins</li>
        <li><form method="post" action="/notes"><button class="slim">POST /notes</button> is for editors and admins</form></li>
      </ul>
    </section>
    <section class="panel stack">
      <h2>Through the proxy</h2>
      <dl>
        <dt>An event stream, which ends when you lose access</dt><dd><code id="clock">…</code></dd>
        <dt>The app's own token, with no second prompt</dt><dd><code id="token">…</code></dd>
      </dl>
    </section>
    <section class="panel stack">
      <h2>htgate's pages</h2>
      <ul>
        <li><a href="/.htgate/account">Your account</a>: password, tokens, second factor</li>
        <li><a href="${consoleUrl}">Admin console</a>: invite someone, set an expiry</li>
        <li><a href="/.htgate/whoami">Who am I?</a></li>
      </ul>
    </section>
  </div>
</main>
<script type="module">${SCRIPT}</script>
</html>`.markup;
}
