import type { Listen } from '../http/listen.js';
import { compilePath, type PathPattern } from '../policy/path-pattern.js';
import type { Config, Route, ThrottleSettings } from './config.js';

export const DEFAULT_LISTEN: Listen = { kind: 'tcp', host: undefined, port: 8080 };

export const DEFAULT_THROTTLE: ThrottleSettings = { failures: 10, window: 5 * 60_000, redis: undefined };

/** The client of `tests` and `explain` unless one is given. RFC 5737 reserves its address, so it is nobody's. */
export const DEFAULT_CLIENT = { host: 'localhost', ip: '203.0.113.1' } as const;

export const DEFAULT_SETTINGS = {
  tls: undefined,
  listenHttp: undefined,
  httpsOnly: false,
  proxyProtocol: false,
  stateDir: undefined,
  trustedProxies: { networks: undefined, unix: false },
  identityHeaders: { user: 'X-Forwarded-User', groups: 'X-Forwarded-Groups' },
  throttle: DEFAULT_THROTTLE,
  log: { level: 'info', format: undefined, access: true },
  metrics: undefined,
  forwardAuth: undefined,
  console: undefined,
  tests: [],
} as const satisfies Partial<Config>;

/** Every path and method, for any valid user. */
export function defaultRoute(given: Pick<Route, 'place' | 'realm' | 'upstream' | 'pages'>): Route {
  const pattern = everyPath();
  return {
    pattern,
    label: pattern.source,
    hosts: undefined,
    methods: undefined,
    requirement: { kind: 'valid-user' },
    preflight: false,
    readings: 'all',
    onForbidden: 'forbid',
    stripPrefix: [],
    authorization: 'strip',
    requestHeaders: [],
    responseHeaders: [],
    removeRequestHeaders: [],
    removeResponseHeaders: [],
    upgrades: [],
    maxBody: undefined,
    ...given,
  };
}

function everyPath(): PathPattern {
  const pattern = compilePath('/**');
  if (!pattern.ok) throw new Error(pattern.message);
  return pattern.value;
}
