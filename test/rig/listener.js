import { once } from 'node:events';
import { join } from 'node:path';
import { loadConfig } from '#dist/config/load';
import { parseTarget } from '#dist/policy/target';
import { LIMITS } from '#dist/http/limits';
import { createHttpServer, serve } from '#dist/http/listener';
import { FAULT_STATUS } from '#dist/http/reply';
import { createProxy } from '#dist/proxy/fastify-adapter';
import { open, send } from './client.js';
import { makeFolder } from './folder.js';
import { startUpstream } from './upstream.js';

export function replyOf(status, body = '', headers = {}) {
  return { kind: 'reply', status, headers, body };
}

/**
 * The proxy listener alone, behind a gate of the test's own. `gate` gets the request as allowed on the config's one
 * route, and returns that (with any `setCookie`), a reply, or nothing if it has answered itself. `closes` has an
 * entry for each request that the gate saw: the status at each `close`.
 */
export async function startListener(
  t,
  { app, upstream: url, route, gate = (allowed) => allowed, tls, limits } = {},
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

  function showToGate({ target, response, response: { req: request } }, forward) {
    const statuses = [];
    closes.push(statuses);
    response.on('close', () => statuses.push(response.statusCode));
    const allowed = {
      kind: 'allow',
      config,
      route: config.table.routes[0],
      target: parseTarget(target, request.headers.host ?? ''),
      client: { address: '127.0.0.1', peer: '127.0.0.1', trusted: false, protocol: tls ? 'https' : 'http' },
    };
    const fail = async (fault, cause) => {
      faults.push({ fault, cause });
      return replyOf(FAULT_STATUS[fault], fault);
    };
    const carryOut = (outcome) =>
      outcome?.kind === 'allow' ? forward(outcome, { fail, newCookie: () => outcome.setCookie }) : outcome;
    const outcome = gate(allowed, request, response, target);
    return outcome instanceof Promise ? outcome.then(carryOut) : carryOut(outcome);
  }

  const allLimits = { ...LIMITS, ...limits };
  const server = createHttpServer(tls, allLimits);
  const proxy = await createProxy(server, showToGate, (error) => errors.push(error));
  const { close } = serve(server, proxy.handle, allLimits);
  const listener = { ...proxy, server, close: (grace) => close(grace).then(() => proxy.keepUpstreams([])) };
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
