import { Eta } from 'eta';

export interface DashboardView {
  readonly user: string;
  readonly groups: string;
  readonly method: string;
  readonly path: string;
  readonly consoleUrl: string;
}

const TEMPLATE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Demo dashboard</title>
<link rel="icon" href="data:,">
<style>
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
  main { max-width: 56rem; margin: 2.5rem auto; padding: 0 1rem; }
  .cards { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); }
  section { border: 1px solid #8886; border-radius: 0.75rem; padding: 1rem 1.25rem; overflow-wrap: anywhere; }
  h2 { font-size: 1.05rem; margin: 0 0 0.5rem; }
  ul, dl, form { margin: 0; padding: 0; list-style: none; }
  li, dd { margin: 0 0 0.5rem; }
  dt { font-size: 0.875rem; opacity: 0.8; }
  button { font: inherit; }
</style>
<main>
  <h1>Hello, <%= it.user %></h1>
  <p>This app has no login of its own. htgate stands before it.</p>
  <div class="cards">
    <section>
      <h2>What the app got</h2>
      <dl>
        <dt>Request</dt><dd><%= it.method %> <%= it.path %></dd>
        <dt>X-Forwarded-User</dt><dd><%= it.user %></dd>
        <dt>X-Forwarded-Groups</dt><dd><%= it.groups || 'none' %></dd>
      </dl>
    </section>
    <section>
      <h2>Try the routes</h2>
      <ul>
        <li><a href="/admin/">/admin/</a> is for admins</li>
        <li><a href="/home/alice/">/home/alice/</a> is for alice and admins</li>
        <li><a href="/home/bob/">/home/bob/</a> is for bob and admins</li>
        <li><form method="post" action="/notes"><button>POST /notes</button> is for editors and admins</form></li>
      </ul>
    </section>
    <section>
      <h2>Through the proxy</h2>
      <dl>
        <dt>An event stream, which ends when you lose access</dt><dd id="clock">…</dd>
        <dt>The app's own token, with no second prompt</dt><dd id="token">…</dd>
      </dl>
    </section>
    <section>
      <h2>htgate's pages</h2>
      <ul>
        <li><a href="/.htgate/account">Change your password</a></li>
        <li><a href="/.htgate/whoami">Who am I?</a></li>
        <li><a href="<%= it.consoleUrl %>">Admin console</a></li>
        <li><a href="/.htgate/logout">Log out</a></li>
      </ul>
    </section>
  </div>
</main>
<script type="module">
  const show = (id, text) => (document.getElementById(id).textContent = text);
  const stream = new EventSource('/clock');
  stream.onmessage = ({ data }) => show('clock', data);
  stream.onerror = () => (stream.close(), show('clock', 'closed'));
  const response = await fetch(location.origin + '/api', { headers: { authorization: 'Bearer demo-token' } });
  show('token', response.ok ? (await response.json()).token : 'refused');
</script>
</html>
`;

export function renderDashboard(view: DashboardView): string {
  return new Eta().renderString(TEMPLATE, view);
}
