import { METHODS, type RequestListener, type Server } from 'node:http';
import httpProxy, { type FastifyHttpProxyOptions } from '@fastify/http-proxy';
import Fastify, { type FastifyReply, type FastifyRequest } from 'fastify';
import type { Upstream } from '../config/config.js';
import type { Handler } from '../http/client-connection.js';
import type { ClientRequest } from '../http/client-request.js';
import type { Http1Request } from '../http/http1-request.js';
import { collectHandshakeBody } from '../http/incoming.js';
import type { Handling } from '../http/reply.js';
import { Exchange, type ExchangeContext, type Forwardable, type ForwardHooks } from './forward.js';
import { Pools } from './upstream/pool.js';

/** Sees every request first. It answers it, or calls `forward`, which is the only way to an upstream. */
export type ProxyHandler = (
  request: ClientRequest,
  forward: (allowed: Forwardable, hooks: ForwardHooks) => void,
) => Handling;

export interface Proxy {
  /** For the requests of the server. */
  readonly handle: Handler;
  /** Closes the connections to every other upstream, each once its exchange is over. */
  keepUpstreams(upstreams: readonly Upstream[]): void;
}

/** All that Fastify and the plugin see of a target. The plugin would normalise a real one after the decision. */
const TARGET = '/';
const EXCHANGE = Symbol('exchange');
const CLIENT = Symbol('client');

interface Carrier {
  [EXCHANGE]: Exchange;
}

type FromOptions = NonNullable<Parameters<FastifyReply['from']>[1]>;
type Arrived = (error: null, response: { statusCode: number; headers: object; body: Exchange }) => void;

/**
 * For the plugin's `undici` option, which takes any object with a `request` method. The exchange holds the exact
 * target, the raw headers and the raw body.
 */
const TRANSPORT = {
  request({ headers }: { headers: Carrier }, arrived: Arrived): void {
    const exchange = headers[EXCHANGE];
    // Fastify throws on a status above 599. The client gets the real one all the same.
    exchange.send((status) =>
      arrived(null, { statusCode: Math.min(status, 599), headers: {}, body: exchange }),
    );
  },
};

const FROM: FromOptions = {
  rewriteRequestHeaders: (request) => ({ [EXCHANGE]: exchangeOf(request) }) as Record<string, never>,
  onResponse: (request) => exchangeOf(request).respond(),
};

/** In place of Fastify's own schema compilers, which would load a hundred modules at each start. */
function noSchemas(): never {
  throw new Error('The route to the upstreams has no schema.');
}

function exchangeOf(request: object): Exchange {
  return (request as Carrier)[EXCHANGE];
}

/** Fastify takes only Node's request, so htgate's own rides on that. */
function clientOf(raw: object): Http1Request {
  return (raw as { [CLIENT]: Http1Request })[CLIENT];
}

/** Fastify with @fastify/http-proxy. `onBug` gets no faults of clients or upstreams. */
export async function createProxy(
  server: Server,
  handleRequest: ProxyHandler,
  onBug: (error: unknown) => void,
  log?: ExchangeContext['log'],
): Promise<Proxy> {
  const pools = new Pools(log);
  const context: ExchangeContext = { pools, log, onBug };
  server.prependListener('upgrade', collectHandshakeBody);
  let route: RequestListener | undefined;
  const app = Fastify({
    serverFactory: (handler) => {
      route = handler;
      return server;
    },
    rewriteUrl: () => TARGET,
    exposeHeadRoutes: false,
    clientErrorHandler: () => undefined,
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
  });
  // Fastify parses the body of no method that it believes has none.
  for (const method of METHODS) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  app.decorateRequest(EXCHANGE, null);
  app.setErrorHandler((error, { raw }, reply) => {
    reply.hijack();
    clientOf(raw).fail(error, onBug);
  });

  app.addHook('onRequest', (fastifyRequest: FastifyRequest, _reply, next) => {
    const request = clientOf(fastifyRequest.raw);
    const forward: Parameters<ProxyHandler>[1] = (allowed, hooks) => {
      if (!request.socket.writable) return;
      if (request.method === 'CONNECT') throw new Error('A CONNECT request was allowed.');
      (fastifyRequest as FastifyRequest & Carrier)[EXCHANGE] = new Exchange(allowed, hooks, request, context);
      next();
    };
    void request.answer(() => handleRequest(request, forward), onBug);
  });

  await app.register(httpProxy, {
    upstream: 'http://upstream.invalid',
    routes: [TARGET],
    httpMethods: METHODS,
    proxyPayloads: false,
    retryMethods: [],
    disableRequestLogging: true,
    internalRewriteLocationHeader: false,
    undici: TRANSPORT as unknown as FastifyHttpProxyOptions['undici'],
    // With options of its own, the plugin would copy and check response headers that it never sends.
    handler: (_request, reply, target) => void reply.from(target, FROM),
  });
  await app.ready();
  const handle: Handler = (request) => {
    const { response } = request;
    (response.req as { [CLIENT]?: Http1Request })[CLIENT] = request;
    route?.(response.req, response);
  };
  return { handle, keepUpstreams: (upstreams) => pools.keep(upstreams) };
}
