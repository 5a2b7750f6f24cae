import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { makeFolder } from './folder.js';
import { selfSigned } from './self-signed.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // No name but these resolves, so that nothing leaves the machine.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost, EXCLUDE *.localhost',
];

/** Headless Chromium from PATH, as a Playwright browser, until the test ends. */
export async function startChromium(t, { args = [], ...options } = {}) {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find((file) => existsSync(file));
  if (!executablePath) throw new Error('chromium is not on PATH. test/interop/install.sh installs it.');
  const browser = await chromium.launch({ executablePath, args: [...QUIET, ...args], ...options });
  t.teardown(() => browser.close());
  return browser;
}

/**
 * A Chromium in which the names under `site.test` lead to loopback, and which trusts a certificate for them. Under an
 * ignored certificate error it would cache nothing. `gatewayOptions(scheme, options)` adds that certificate to the
 * options of `startGateway` if the scheme is https, and `urlAt(url)` puts `app.site.test` into a gateway's URL.
 */
export async function startSiteChromium(t, options = {}) {
  const { cert, key } = selfSigned('*.site.test');
  const home = makeFolder(t, { 'site.crt': cert });
  const database = join(home, '.pki/nssdb');
  mkdirSync(database, { recursive: true });
  const certutil = (...args) => execFileSync('certutil', ['-d', `sql:${database}`, ...args]);
  certutil('-N', '--empty-password');
  certutil('-A', '-n', 'site.test', '-t', 'P,,', '-i', join(home, 'site.crt'));
  const browser = await startChromium(t, {
    args: [
      '--host-resolver-rules=MAP *.site.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      '--no-proxy-server',
    ],
    env: { ...process.env, HOME: home },
    ...options,
  });
  const gatewayOptions = (scheme, { config, files, ...rest } = {}) => ({
    ...rest,
    config: { ...config, ...(scheme === 'https' && { tls: { cert: 'site.crt', key: 'site.key' } }) },
    files: { ...files, 'site.crt': cert, 'site.key': key },
  });
  return { browser, gatewayOptions, cert, key };
}

export function urlAt(url, host = 'app') {
  return url.replace('127.0.0.1', `${host}.site.test`);
}
