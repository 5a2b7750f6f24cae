/** Makes `site.test` and the names under it lead to loopback. To Chromium they are plain-http sites, which get no Sec-Fetch headers. */
export const PLAIN_HTTP = {
  args: [
    '--host-resolver-rules=MAP site.test 127.0.0.1, MAP *.site.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    '--no-proxy-server',
  ],
};

/**
 * A tab in a fresh profile, with a person at it. `prompts` lists each time that Chromium asked for a Basic login.
 * The person types the next `name:password` of `answers`, or cancels if there is none.
 */
export async function openTab(t, browser, answers = [], options = {}) {
  const context = await browser.newContext(options);
  t.teardown(() => context.close());
  const page = await context.newPage();
  const prompts = [];
  const devtools = await context.newCDPSession(page);
  // A request may be gone by the time that it is answered.
  const tell = (method, parameters) => devtools.send(method, parameters).catch(() => undefined);
  devtools.on('Fetch.requestPaused', ({ requestId }) => tell('Fetch.continueRequest', { requestId }));
  devtools.on('Fetch.authRequired', ({ requestId, authChallenge }) => {
    prompts.push(authChallenge.realm);
    const [username, password] = answers.shift()?.split(':') ?? [];
    const response = username === undefined ? 'CancelAuth' : 'ProvideCredentials';
    tell('Fetch.continueWithAuth', { requestId, authChallengeResponse: { response, username, password } });
  });
  await devtools.send('Fetch.enable', { handleAuthRequests: true });
  return { ...tabOf(page), context, prompts, answers };
}

/** What a person does on a page. */
export function tabOf(page) {
  const andLoad = (action) => Promise.all([page.waitForEvent('load'), action]);
  const press = (name) => andLoad(page.getByRole('button', { name, exact: true }).click());
  /** Fills fields by their labels, within the named region if one is given. */
  async function fill(fields, region) {
    const scope = region ? page.getByRole('region', { name: region, exact: true }) : page;
    for (const [label, value] of Object.entries(fields))
      await scope.getByLabel(label, { exact: true }).filter({ visible: true }).fill(value);
  }
  return {
    page,
    fill,
    andLoad,
    press,
    follow: (name) => andLoad(page.getByRole('link', { name, exact: true }).first().click()),
    words: () => page.locator('body').innerText(),
    unfold: (summary) => page.locator('summary', { hasText: summary }).click(),
    async submit(fields, button, region) {
      await fill(fields, region);
      await press(button);
    },
  };
}
