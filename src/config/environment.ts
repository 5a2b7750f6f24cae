import { type Compiled, rejected } from '../policy/compiled.js';
import { RouteTable } from '../policy/route-table.js';
import { HtgateError } from '../problem.js';
import {
  type Config,
  type ConfigOrigin,
  deepFreeze,
  type Realm,
  type Route,
  type Upstream,
} from './config.js';
import { Entry } from './entry.js';
import { readEnvironmentUsers } from './environment-users.js';
import { defaultsOf } from './keys.js';
import { parseListen } from './listen.js';
import { readConfig, type Settings } from './read-config.js';
import { REALM_KEYS, toRealm } from './read-realm.js';
import { defaultRoute } from './read-route.js';
import { ownHost, parseUpstream } from './read-upstream.js';
import { parseRoutePath } from './route-path.js';
import { SourceFiles } from './source-files.js';
import { accepted, parseDuration, parseSize, parseTrustedProxies } from './values.js';
import { findUnknownVariables, Variables } from './variables.js';

const REALM = 'default';
const PLACE = 'environment';
/** What beevelop/nginx-basic-auth, the image with HTPASSWD and FORWARD_HOST, has built in. */
const FORWARD_DEFAULTS = { host: 'web', port: '80', timeout: 900_000 };

/** One upstream behind one realm, from flags and variables alone. Throws an HtgateError with every problem found. */
export function readEnvironment({ env, ...origin }: Omit<ConfigOrigin, 'file'>): Config {
  const { cwd, flags } = origin;
  const variables = new Variables(env, new SourceFiles(cwd), flags);
  const defaults = readConfig(Entry.emptyMap());
  const listenName = variables.first('HTGATE_LISTEN', 'PORT');
  const listen = listenName && variables.read(listenName, (text) => parseListen(text.trim(), cwd));
  const trustedProxies = variables.read('HTGATE_TRUSTED_PROXIES', (text) =>
    parseTrustedProxies(splitList(text)),
  );
  const realm = readRealm(variables);
  const routes = readRoutes(variables, defaults);
  if (variables.errors.length > 0)
    throw new HtgateError('bad-config', [...variables.errors, ...findUnknownVariables(env)]);
  return deepFreeze({
    ...defaults,
    origin: { ...origin, file: undefined, env: { ...env } },
    files: variables.files.paths,
    listen: listen ?? defaults.listen,
    trustedProxies: trustedProxies ?? defaults.trustedProxies,
    realms: new Map([[REALM, realm]]),
    table: new RouteTable(routes),
    warnings: variables.warnings,
  });
}

function readRealm(variables: Variables): Realm {
  const titleName = variables.has('HTPASSWD') ? variables.first('HTGATE_REALM', 'REALM') : 'HTGATE_REALM';
  const title = (titleName && variables.read(titleName, accepted)) ?? 'Restricted';
  const realm = toRealm(REALM, { ...defaultsOf(REALM_KEYS), title }, Entry.emptyMap());
  return { ...realm, place: PLACE, accounts: { ...realm.accounts, ...readEnvironmentUsers(variables) } };
}

function readRoutes(variables: Variables, defaults: Settings): Route[] {
  const limit = variables.read('CLIENT_MAX_BODY_SIZE', (text) => parseSize(text.trim()));
  const guarded: Route = {
    ...defaultRoute(Entry.emptyMap(), { ...defaults, upstream: readUpstream(variables), realmNames: [] }),
    place: PLACE,
    realm: REALM,
    // To nginx, 0 means no limit.
    maxBody: limit === 0 ? undefined : limit,
  };
  const open = (variables.read('HTGATE_PUBLIC', (text) => accepted(splitList(text))) ?? []).flatMap(
    (path): Route[] => {
      const pattern = parseRoutePath(path);
      if (pattern.ok)
        return [
          {
            ...guarded,
            place: 'HTGATE_PUBLIC',
            label: path,
            pattern: pattern.value,
            requirement: { kind: 'public' },
          },
        ];
      variables.errors.push({ place: 'HTGATE_PUBLIC', message: pattern.message });
      return [];
    },
  );
  return [...open, guarded];
}

function readUpstream(variables: Variables): Upstream | undefined {
  const name = variables.first('HTGATE_UPSTREAM', 'PROXY_PASS', 'FORWARD_HOST');
  const timeout = variables.read('PROXY_READ_TIMEOUT', (text) =>
    parseDuration(text.trim().replace(/^\d+$/, '$&s')),
  );
  let upstream: Upstream | undefined;
  if (name === 'HTGATE_UPSTREAM' || name === 'PROXY_PASS') {
    upstream = variables.read(name, (text) => parseUpstream(text.trim(), variables.files.folder));
    variables.first(name, 'FORWARD_PORT');
  } else if (name === 'FORWARD_HOST' || variables.has('HTPASSWD')) {
    upstream = readForwardHost(variables);
  } else {
    variables.errors.push({
      place: variables.hasFlags ? '--upstream' : 'HTGATE_UPSTREAM',
      message: 'not set. Say where requests go, as in http://app:3000.',
    });
  }
  if (!upstream) return undefined;
  // nginx sends the upstream's own name as Host, and an app that ran behind it may depend on that.
  const host = name === 'HTGATE_UPSTREAM' ? undefined : ownHost(upstream);
  return { ...upstream, host, timeout: timeout ?? upstream.timeout };
}

function readForwardHost(variables: Variables): Upstream | undefined {
  const host = variables.read(
    'FORWARD_HOST',
    matching(/^(?:[\w.-]+|\[[\da-f:.]+\])$/i, 'a host name, with no scheme or port'),
  );
  const port = variables.read('FORWARD_PORT', matching(/^[1-9]\d{0,4}$/, 'a port number'));
  const upstream = parseUpstream(
    `http://${host ?? FORWARD_DEFAULTS.host}:${port ?? FORWARD_DEFAULTS.port}`,
    variables.files.folder,
  );
  if (upstream.ok) return { ...upstream.value, timeout: FORWARD_DEFAULTS.timeout };
  variables.errors.push({
    place: 'FORWARD_HOST',
    message: 'with FORWARD_PORT, this is no valid address. Check both.',
  });
  return undefined;
}

function matching(form: RegExp, what: string): (text: string) => Compiled<string> {
  return (text) =>
    form.test(text.trim()) ? accepted(text.trim()) : rejected(`this has the wrong form. Write ${what}.`);
}

function splitList(text: string): string[] {
  return text.split(/[\s,]+/).filter((item) => item !== '');
}
