import { once } from 'node:events';
import { join } from 'node:path';
import { loadConfig } from '#dist/config/load';
import { parseTarget } from '#dist/policy/target';
import { createProxyListener } from '#dist/proxy/listener';
import { open, send } from './client.js';
import { makeFolder } from './folder.js';
import { startUpstream } from './upstream.js';

const STATUSES = { 'upstream-failed': 502, 'upstream-timeout': 504, 'body-too-large': 413 };

export function answerOf(status, body = '', headers = {}) {
  return { kind: 'answer', status, headers, body };
}

/**
 * The proxy listener alone, behind a gate of the test's own. `gate` gets a passage to the config's one route,
 * and returns an outcome. `closes` has an entry for each request that the gate saw: the status at each `close`.
 */
export async function startListener(
  t,
  { app, upstream: url, route, gate = (passage) => passage, tls, limits } = {},
) {
  const upstream = await startUpstream(t, app);
  const keys = {
    upstream: url ?? upstream.url,
    realms: { staff: { users: { alice: '{PLAIN}alice-pw' } } },
    routes: [{ path: '/**', ...route }],
  };
  const file = join(makeFolder(t, { 'htgate.yaml': JSON.stringify(keys) }), 'htgate.yaml');
  const config = await loadConfig({ file, env: {} });
  const [closes, faults, errors] = [[], [], []];

  function showToGate(request, response, target) {
    const statuses = [];
    closes.push(statuses);
    response.on('close', () => statuses.push(response.statusCode));
    const passage = {
      kind: 'passage',
      config,
      route: config.table.routes[0],
      target: parseTarget(target, request.headers.host ?? ''),
      client: { address: '127.0.0.1', peer: '127.0.0.1', trusted: false, protocol: tls ? 'https' : 'http' },
      byCookie: false,
      fail: async (fault, cause) => {
        faults.push({ fault, cause });
        return answerOf(STATUSES[fault], fault);
      },
    };
    return gate(passage, request, response, target);
  }

  const onError = (error) => errors.push(error);
  const listener = await createProxyListener({ gate: showToGate, tls, limits, onError });
  t.teardown(() => listener.close(0));
  await once(listener.server.listen(0, '127.0.0.1'), 'listening');
  const own = `${tls ? 'https' : 'http'}://127.0.0.1:${listener.server.address().port}`;
  return {
    listener,
    config,
    upstream,
    closes,
    faults,
    errors,
    url: own,
    send: (target, options) => send(own, target, options),
    open: (target, options) => open(own, target, options),
  };
}
