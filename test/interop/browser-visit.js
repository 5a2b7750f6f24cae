import { cacheableApp } from '#rig/cacheable-app';
import { urlAt } from '#rig/chromium';
import { htpasswdOf } from '#rig/gateway';
import { codeFor, startTeam, STEP } from '#rig/team';
import { openTab, tabOf } from './browser-tab.js';

/** Plain http gets no Sec-Fetch headers. The first two ways cover each scheme and each setting once. */
export const WAYS = [
  { scheme: 'http', scripts: true },
  { scheme: 'https', scripts: false },
  { scheme: 'https', scripts: true },
  { scheme: 'http', scripts: false },
].map((way) => ({ ...way, name: `${way.scheme}, ${way.scripts ? 'with' : 'without'} JavaScript` }));

const KEY = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP';

const TEAM = {
  'staff.htpasswd': htpasswdOf({ alice: 'alice-pw', bob: 'bob-pw', carol: 'carol-pw' }),
  'staff.htgroup': 'admins: alice carol\neditors: bob\n',
};

/**
 * A site with a console, and a browser with one tab. alice and carol are admins. `factor` names a user who has a
 * second factor, and the other options go to `startTeam`.
 */
export async function startVisit(t, { browser, gatewayOptions }, way, { factor, config, ...options } = {}) {
  const keys = { trusted_proxies: '127.0.0.1', ...config };
  const site = await startTeam(
    t,
    gatewayOptions(way.scheme, { app: cacheableApp, files: TEAM, config: keys, ...options }),
  );
  const { profile, recoveryCodes } = factor
    ? await site.edit(({ profiles }) => profiles.setFactor({ name: factor }, KEY))
    : {};
  // On loopback, the console takes a name only by way of a trusted proxy.
  const headers = { 'x-forwarded-for': '127.0.0.1' };
  const tab = await openTab(t, browser, [], { javaScriptEnabled: way.scripts, extraHTTPHeaders: headers });
  const home = urlAt(site.url);

  /** A code that has not been used. */
  const code = (key = KEY) => codeFor(key, (site.time.now += STEP));

  /** Answers the login page that `at` shows. */
  async function logIn(at, name) {
    await at.submit({ 'User name': name, Password: `${name}-pw` }, 'Log in');
    if (name === factor) await at.submit({ Code: code() }, 'Log in');
  }

  /** Answers a page that keeps a request while the user logs in, as it says to. The login goes on in a new tab. */
  async function logInAndResume(name, { codeOnly = false } = {}) {
    await tab.fill(codeOnly ? { Code: code() } : { 'User name': name, Password: `${name}-pw` });
    const resumed = tab.page.waitForEvent('load');
    const opened = tab.context.waitForEvent('page');
    await tab.page.getByRole('button', { name: 'Log in', exact: true }).click();
    const other = tabOf(await opened);
    const closed = way.scripts && (other.page.isClosed() || other.page.waitForEvent('close'));
    if (name === factor && !codeOnly) {
      await other.fill({ Code: code() });
      await other.page.getByRole('button', { name: 'Log in', exact: true }).click({ noWaitAfter: true });
    }
    if (!way.scripts) {
      await other.page.getByText('reload the page that you came from').waitFor();
      await tab.page.reload();
    }
    await Promise.all([resumed, closed]);
  }

  return {
    site,
    tab,
    home,
    // The console has no TLS, but at an IP address it gets Sec-Fetch headers as under https.
    consoleUrl: way.scheme === 'http' ? urlAt(site.urls.console, 'console') : site.urls.console,
    profile,
    recoveryCodes,
    code,
    logIn,
    logInAndResume,
    newTab: async () => tabOf(await tab.context.newPage()),
    /** Makes this the Basic login of every tab, as if it had been typed after a logout. */
    useBasic: (authorization) =>
      tab.context.setExtraHTTPHeaders({ ...headers, ...(authorization && { authorization }) }),
    files: () => ['htpasswd', 'htgroup', 'profiles'].map((kind) => site.read(`staff.${kind}`)).join(''),
  };
}
