import { type IncomingMessage, METHODS, type Server, type ServerResponse } from 'node:http';
import httpProxy from '@fastify/http-proxy';
import Fastify, { type FastifyReply, type FastifyRequest } from 'fastify';
import type { Dispatcher } from 'undici';
import type { Handler } from './client-connection.js';
import type { Exchange } from './exchange.js';

/** Calls `forward`, now or later, if the request may go on; otherwise answers it. */
export type Admit = (
  request: IncomingMessage,
  response: ServerResponse,
  target: string,
  forward: (exchange: Exchange) => void,
) => void;

/** All that Fastify and the plugin see of a target. The plugin would normalise a real one after the gate. */
const TARGET = '/';
const EXCHANGE = Symbol('exchange');

interface Carrier {
  [EXCHANGE]: Exchange;
}

type FromOptions = NonNullable<Parameters<FastifyReply['from']>[1]>;
type Arrived = (error: null, response: { statusCode: number; headers: object; body: Exchange }) => void;

/** The plugin's `undici` option. The exchange holds the exact target, the raw headers and the raw body. */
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

function exchangeOf(request: object): Exchange {
  return (request as Carrier)[EXCHANGE];
}

/** Fastify with @fastify/http-proxy, as a handler for the requests of `server`. */
export async function createPluginHandler(
  server: Server,
  admit: Admit,
  crash: (response: ServerResponse, error: unknown) => void,
): Promise<Handler> {
  let handler: Handler | undefined;
  const app = Fastify({
    serverFactory: (route) => {
      handler = route;
      return server;
    },
    rewriteUrl: () => TARGET,
    exposeHeadRoutes: false,
    clientErrorHandler: () => undefined,
  });
  // Fastify parses the body of no method that it believes has none.
  for (const method of METHODS) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  app.decorateRequest(EXCHANGE, null);
  app.setErrorHandler((error, _request, reply) => crash(reply.hijack().raw, error));

  app.addHook('onRequest', (request: FastifyRequest, reply, next) => {
    const { raw, originalUrl } = request;
    // The gate may hand the request to another handler, which needs the real target.
    raw.url = originalUrl;
    admit(raw, reply.raw, originalUrl, (exchange) => {
      raw.url = TARGET;
      (request as FastifyRequest & Carrier)[EXCHANGE] = exchange;
      next();
    });
  });

  await app.register(httpProxy, {
    upstream: 'http://upstream.invalid',
    routes: [TARGET],
    httpMethods: METHODS,
    proxyPayloads: false,
    retryMethods: [],
    disableRequestLogging: true,
    internalRewriteLocationHeader: false,
    undici: TRANSPORT as unknown as Pick<Dispatcher, 'request'>,
    // With options of its own, the plugin would copy and check response headers that it never sends.
    handler: (_request, reply, target) => void reply.from(target, FROM),
  });
  await app.ready();
  if (!handler) throw new Error('Fastify did not ask for a server.');
  return handler;
}
