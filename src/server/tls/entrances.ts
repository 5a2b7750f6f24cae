import type { RequestListener, Server as HttpServer } from 'node:http';
import type { Server } from 'node:net';
import { stopwatchOf } from '../../clock.js';
import type { Services } from '../../gate/services.js';
import { isTrusted } from '../../http/client-address.js';
import type { ClientRequest } from '../../http/client-request.js';
import { Http1Request } from '../../http/http1-request.js';
import { createHttpServer, createListener, type Listener } from '../../http/listener.js';
import { plainReply, type Reply } from '../../http/reply.js';
import { screenConnections, type Screening } from '../../http/screening.js';
import { hostMatches } from '../../policy/host.js';
import type { Certificates } from './certificates.js';
import { redirectToHttps, targetOf } from './redirect.js';

const CHALLENGE_PATH = '/.well-known/acme-challenge/';
const WARNING_INTERVAL = 60_000;

/** Makes the proxy's listener read PROXY headers, and redirect plain http that comes to its TLS port. */
export function guardProxyListener(
  listener: Listener,
  services: Services,
  certificates: Certificates | undefined,
): Listener {
  const plain = certificates && createRedirector(services, certificates);
  return screenConnections(listener, { balancers: balancersOf(services), plain });
}

function createRedirector(services: Services, certificates: Certificates): HttpServer {
  const answer: RequestListener = (_, response) => {
    const request = new Http1Request(response);
    const redirect = (): Reply => redirectToOwnSite(request, services, certificates, (port) => port);
    void request.answer(redirect, bugLogger(services));
  };
  // Left to itself Node answers `Expect` with 100 Continue, and the client would send its body in clear.
  return createHttpServer(undefined).on('request', answer).on('checkContinue', answer);
}

/** The listener of `listen_http`. It answers ACME's challenges, redirects all else, and forwards nothing. */
export function createPlainListener(
  secure: Server,
  services: Services,
  certificates: Certificates,
): Listener {
  const bound = secure.address();
  const securePort = typeof bound === 'string' ? undefined : bound?.port;
  const listener = createListener((request) => {
    const target = targetOf(request);
    if (target?.path.startsWith(CHALLENGE_PATH)) {
      const body = certificates.answerChallenge(target.host, target.path.slice(CHALLENGE_PATH.length));
      if (body !== undefined) return { ...plainReply(200, ''), body };
    }
    // A client that asked for port 80 and arrived at another came through a port mapping, which will have 443 too.
    return redirectToOwnSite(request, services, certificates, (port = 80) =>
      port === 80 && request.socket.localPort !== 80 ? undefined : securePort,
    );
  }, bugLogger(services));
  return screenConnections(listener, { balancers: balancersOf(services), plain: undefined });
}

/**
 * A host that is not htgate's own is replaced by one that is. Its own are those of the certificates or, if they name
 * none, those of the routes. When a route takes any host too, the client goes back to the one that it asked for.
 */
function redirectToOwnSite(
  request: ClientRequest,
  { snapshot }: Services,
  certificates: Certificates,
  portFor: (asked: number | undefined) => number | undefined,
): Reply {
  const { routes } = snapshot().config.table;
  const certified = certificates.hosts();
  const own = certified.length > 0 ? certified : routes.flatMap(({ hosts }) => hosts ?? '*');
  const local = ['localhost', request.socket.localAddress?.replace(/^::ffff:/, '')];
  return redirectToHttps(request, (asked, port) => {
    const isOwn =
      own.some((pattern) => hostMatches(pattern, asked)) ||
      certificates.covers(asked) ||
      local.includes(asked.replace(/^\[|\]$/g, ''));
    const host = isOwn ? asked : own.find((pattern) => !pattern.includes('*'));
    return host === undefined ? undefined : { host, port: portFor(port) };
  });
}

function balancersOf({ snapshot, log, clock }: Services): Screening['balancers'] {
  if (!snapshot().config.proxyProtocol) return undefined;
  const elapsed = stopwatchOf(clock);
  let warned = -Infinity;
  return {
    has: (peer) => isTrusted(peer, snapshot().config.trustedProxies),
    onBadHeader(peer) {
      if (elapsed() - warned < WARNING_INTERVAL) return;
      warned = elapsed();
      log.warn(
        `proxy_protocol: ${peer} sent no valid PROXY header, and was refused. Make it send one, or take it out of trusted_proxies.`,
      );
    },
  };
}

function bugLogger({ log }: Services): (error: unknown) => void {
  return (err) => log.error({ err }, 'a redirect failed inside htgate');
}
