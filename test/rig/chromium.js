import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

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
export async function startChromium(t, { args = [] } = {}) {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find((file) => existsSync(file));
  if (!executablePath) throw new Error('chromium is not on PATH. test/interop/install.sh installs it.');
  const browser = await chromium.launch({ executablePath, args: [...QUIET, ...args] });
  t.teardown(() => browser.close());
  return browser;
}
