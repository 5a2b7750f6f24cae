import { parse } from 'yaml';
import { send } from './client.js';
import { example } from './fronts.js';
import { startUpstream } from './upstream.js';

/** The headers that Traefik removes when it does not trust their sender. */
const MANAGED = /^x-(?:forwarded-(?:for|proto|scheme|host|port|server|uri|method|prefix)|real-ip|scheme)$/;
const without = (headers, names) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !names.test(name)));

/**
 * A stand-in for Traefik that runs the `app` router of the shipped example, for requests without a body. It treats
 * headers as 3.7 does in pkg/middlewares: forwardedheaders at the entry point, then headers and auth/forward.go.
 * `balancer` is the entry point's `forwardedHeaders.trustedIPs`.
 */
export function startTraefik(t, { urls, upstream }, balancer) {
  const { routers, middlewares } = parse(example('front/traefik.yaml')).http;

  function ask({ method, url, socket }, headers, { address, trustForwardHeader }) {
    const kept = trustForwardHeader ? headers : without(headers, MANAGED);
    return send(urls.forwardAuth, new URL(address).pathname, {
      headers: {
        'x-forwarded-method': method,
        'x-forwarded-proto': 'http',
        'x-forwarded-port': '80',
        'x-forwarded-host': headers.host,
        'x-forwarded-uri': url,
        ...without(kept, /^(?:host|connection|upgrade)$/),
        'x-forwarded-for': [kept['x-forwarded-for'] ?? [], socket.remoteAddress].flat().join(', '),
      },
    });
  }

  return startUpstream(t, async (request, response) => {
    const peer = request.socket.remoteAddress;
    const headers = {
      'x-real-ip': peer,
      'x-forwarded-proto': 'http',
      'x-forwarded-port': '80',
      'x-forwarded-host': request.headers.host,
      ...(peer === balancer ? request.headers : without(request.headers, MANAGED)),
      'x-forwarded-server': 'traefik',
    };
    function replace(name, value) {
      if (value === undefined) delete headers[name.toLowerCase()];
      else headers[name.toLowerCase()] = value;
    }
    for (const { headers: custom, forwardAuth } of routers.app.middlewares.map((name) => middlewares[name])) {
      for (const [name, value] of Object.entries(custom?.customRequestHeaders ?? {}))
        replace(name, value || undefined);
      if (!forwardAuth) continue;
      const answer = await ask(request, headers, forwardAuth);
      if (answer.status >= 300) return response.writeHead(answer.status).end();
      for (const name of forwardAuth.authResponseHeaders) replace(name, answer.headers[name.toLowerCase()]);
    }
    const { status } = await send(upstream.url, request.url, { method: request.method, headers });
    response.writeHead(status).end();
  });
}
