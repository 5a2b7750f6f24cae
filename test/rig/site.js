import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { send } from '#rig/client';
import { ALICE } from '#rig/expect';
import { startGateway } from '#rig/gateway';
import { until } from '#rig/until';

export const MARKUP = '<img src=x onerror=alert(1)>';
export const FILES = { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup' };
export const FORM_REALM = { ...FILES, session: { login: 'form' }, account: true };
export const ROUTES = [{ path: '/admin/**', require: { groups: 'admins' } }, { path: '/**' }];
export const CONSOLE = { listen: '127.0.0.1:0', require: { groups: 'admins' } };

/** The options of a request that a browser makes for a new page, on an origin that gets no Sec-Fetch headers. */
export function navigation({ headers, ...options } = {}) {
  return { ...options, headers: { accept: 'text/html,application/xhtml+xml,*/*;q=0.8', ...headers } };
}

/** Posts `fields` as a page of `url` would. A header that is undefined is left out. */
export function postForm(url, target, fields, { headers, ...options } = {}) {
  const all = { origin: url, 'content-type': 'application/x-www-form-urlencoded', ...headers };
  const defined = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
  const body = new URLSearchParams(fields).toString();
  return send(url, target, navigation({ method: 'POST', body, headers: defined, ...options }));
}

/** The options of a request that carries the cookies which these responses set. */
export function cookiesOf(...responses) {
  const pairs = responses
    .flatMap(({ headers }) => headers['set-cookie'])
    .map((cookie) => cookie.split(';')[0]);
  return { headers: { cookie: pairs.join('; ') } };
}

/** A gateway whose realm has the login form and the account page. */
export async function startSite(t, { config, ...options } = {}) {
  const gateway = await startGateway(t, {
    config: { realms: { staff: FORM_REALM }, routes: ROUTES, ...config },
    ...options,
  });
  const post = (target, fields, more) => postForm(gateway.url, target, fields, more);
  return {
    ...gateway,
    post,
    logIn: async (username, password = `${username}-pw`) =>
      cookiesOf(await post('/.htgate/login', { username, password })),
    read: (name) => readFileSync(join(gateway.folder, name), 'utf8'),
    /** The first log record that has all these values. */
    logged: (facts) =>
      until(`the log has ${JSON.stringify(facts)}`, () =>
        gateway.logs.find((record) => Object.entries(facts).every(([key, value]) => record[key] === value)),
      ),
  };
}

/** That site with a console. `change` posts one of its forms as alice, and follows the redirect. */
export async function startConsole(t, { config, ...options } = {}) {
  const site = await startSite(t, { config: { console: CONSOLE, ...config }, ...options });
  const show = (target, more = ALICE) => send(site.urls.console, target, navigation(more));
  async function change(target, name, fields = {}, more = ALICE) {
    const response = await postForm(site.urls.console, target, { change: name, ...fields }, more);
    return response.status === 303 ? show(response.headers.location, more) : response;
  }
  return { ...site, show, change };
}

/** What a person would read on a page. */
export function wordsOf({ text }) {
  const entities = { lt: '<', gt: '>', quot: '"', '#39': "'", amp: '&' };
  return text
    .replace(/<(style|script)\b.*?<\/\1>/gs, '')
    .replace(/<\/?(?:strong|bdi|code)\b[^>]*>/g, '')
    .replace(/<[^>]*>/g, ' ')
    .replace(/&(lt|gt|quot|#39|amp);/g, (_, name) => entities[name])
    .replace(/\s+/g, ' ');
}
