import { once } from 'node:events';
import { createServer } from 'node:net';
import { WebSocket } from 'ws';
import { freePort, startDaemon } from './daemon.js';
import { makeFolder } from './folder.js';
import { until } from './until.js';

const SITES = ['app', 'a', 'b'].map((host) => `${host}.site.test`).join(',');

/** Every other name goes to a proxy that hangs up, so that nothing leaves the machine. */
async function quietPreferences(t) {
  const deadEnd = createServer((socket) => socket.destroy());
  await once(deadEnd.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => deadEnd.close());
  const { port } = deadEnd.address();
  return {
    'network.dns.localDomains': SITES,
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': port,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': port,
    'network.proxy.no_proxies_on': SITES,
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.trr.mode': 5,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    'network.dns.disablePrefetch': true,
    'network.dns.native_https_query': false,
    'dom.push.connection.enabled': false,
    'dom.security.https_first': false,
    'datareporting.policy.dataSubmissionEnabled': false,
    'services.settings.server': 'data:,',
  };
}

/** Headless Firefox from PATH, driven by WebDriver BiDi, until the test ends. The names in SITES lead to loopback. */
export async function startFirefox(t) {
  const lines = Object.entries(await quietPreferences(t)).map(
    ([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`,
  );
  const profile = makeFolder(t, { 'user.js': lines.join('') });
  const port = await freePort();
  const command = [
    'firefox-esr',
    '--headless',
    '--no-remote',
    '--profile',
    profile,
    `--remote-debugging-port=${port}`,
  ];
  const firefox = await startDaemon(t, port, command, { env: { HOME: profile } });
  await until('Firefox takes commands', () => firefox.output().includes('WebDriver BiDi listening'));
  const socket = new WebSocket(`ws://127.0.0.1:${port}/session`);
  await once(socket, 'open');
  t.teardown(() => socket.terminate());
  socket.on('message', (text) => {
    const message = JSON.parse(text);
    socket.emit(message.type === 'event' ? message.method : `answer ${message.id}`, message);
  });

  let lastId = 0;
  async function send(method, params) {
    const id = ++lastId;
    socket.send(JSON.stringify({ id, method, params }));
    const [{ type, message, result }] = await once(socket, `answer ${id}`);
    if (type === 'error') throw new Error(`${method}: ${message}`);
    return result;
  }
  await send('session.new', { capabilities: {} });
  await send('session.subscribe', { events: ['network.authRequired'] });
  await send('network.addIntercept', { phases: ['authRequired'] });
  return { openTab: (t) => openTab(t, socket, send) };
}

/**
 * A tab with cookies, logins and a cache of its own. `prompts` lists each time that Firefox asked for a Basic login.
 * The person at it types the next `name:password` of `answers`, or cancels if there is none.
 */
async function openTab(t, socket, send) {
  const { userContext } = await send('browser.createUserContext', {});
  const { context } = await send('browsingContext.create', { type: 'tab', userContext });
  const [prompts, answers] = [[], []];
  function answerPrompt({ params }) {
    if (params.context !== context || !params.isBlocked) return;
    prompts.push(params.request.url);
    const [username, password] = answers.shift()?.split(':') ?? [];
    const action = username
      ? { action: 'provideCredentials', credentials: { type: 'password', username, password } }
      : { action: 'cancel' };
    void send('network.continueWithAuth', { request: params.request.request, ...action });
  }
  socket.on('network.authRequired', answerPrompt);
  t.teardown(() => socket.off('network.authRequired', answerPrompt));

  async function evaluate(expression) {
    const { result, exceptionDetails } = await send('script.evaluate', {
      expression,
      target: { context },
      awaitPromise: true,
    });
    if (exceptionDetails) throw new Error(exceptionDetails.text);
    return result.value;
  }
  /** Runs a script that leads to another page. A page that is being replaced may refuse to be asked. */
  async function andLoad(script) {
    await evaluate(`window.isLeft = true;
      addEventListener('pageshow', ({ persisted }) => persisted && delete window.isLeft);
      void setTimeout(() => { ${script} });`);
    const loaded = `document.readyState === 'complete' && !window.isLeft && location.href !== 'about:blank'`;
    await until('the next page is there', () => evaluate(loaded).catch(() => false));
  }
  return {
    prompts,
    answers,
    evaluate,
    goto: (url) => andLoad(`location.href = ${JSON.stringify(url)}`),
    back: () => andLoad('history.back()'),
    words: () => evaluate('document.documentElement.innerText ?? document.documentElement.textContent'),
    /** Fills the fields of the page's form by their names, and presses its main button. */
    submit: (fields = {}) =>
      andLoad(`for (const [name, value] of ${JSON.stringify(Object.entries(fields))}) document.forms[0].elements[name].value = value;
        document.querySelector('button.primary').click();`),
  };
}
