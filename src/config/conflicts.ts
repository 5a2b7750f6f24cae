import { readHash } from '../accounts/files/user-line.js';
import type { AccountSource } from '../accounts/store.js';
import type { Listen } from '../http/listen.js';
import { literalPrefix } from '../policy/path-pattern.js';
import { toReading } from '../policy/readings.js';
import type { Entry } from './entry.js';
import { collide } from './listen.js';
import type { Settings } from './read-config.js';
import { DIRECTORIES, type Realm } from './read-realm.js';

/** Reports keys that are each valid, but cannot work together, or without another key. */
export function reportConflicts(root: Entry, settings: Settings): void {
  for (const realm of settings.realms.values()) {
    const entry = root.at('realms').at(realm.name);
    if (realm.scheme === 'digest') checkDigestRealm(entry, realm.accounts);
    checkProfileRealm(entry, realm);
  }
  checkSharedFiles(root, settings);
  checkListeners(root, settings);
  checkAcme(root);
  if (root.has('pages_path')) checkReservedRoutes(root.at('routes').items(), settings);
}

function checkReservedRoutes(entries: readonly Entry[], { table }: Settings): void {
  table.routes.forEach(({ pattern }, index) => {
    if (!table.reserves(toReading(literalPrefix(pattern)))) return;
    entries[index]
      ?.at('path')
      .report('htgate answers the paths under `pages_path` itself. Remove the route, or move the pages.');
  });
}

const DIGEST_NEEDS = '`scheme: digest` needs each password itself or its htdigest line';

function checkDigestRealm(realm: Entry, accounts: AccountSource): void {
  for (const key of ['htpasswd', 'htpasswd_dir', ...DIRECTORIES].filter((key) => realm.has(key))) {
    realm
      .at(key)
      .reportKey(
        `${DIGEST_NEEDS}, and takes neither from \`${key}\`. Put these users in an \`htdigest\` file, or remove \`scheme\`.`,
      );
  }
  for (const { name, hash } of accounts.users) {
    const { inspection } = readHash(hash, accounts.allowPlaintext);
    if (inspection.kind !== 'usable' || inspection.format === 'plain') continue;
    realm
      .at('users')
      .at(name)
      .reportKey(
        `${DIGEST_NEEDS}, and this is a hash. Put the user in an \`htdigest\` file, or write {PLAIN}password.`,
      );
  }
  if (/[\x00-\x1f\x7f]/.test(accounts.title) && realm.has('title'))
    realm
      .at('title')
      .report('Digest clients hash the title, and no header can carry a control character. Remove it.');
}

/** Reports the keys that `profiles` and `second_factor` need beside them, or cannot work with. */
function checkProfileRealm(entry: Entry, { accounts, secondFactor, session, account }: Realm): void {
  if (accounts.profiles !== undefined && accounts.htpasswdDir !== undefined) {
    const why = 'one name can be a different person on each host';
    entry
      .at('profiles')
      .reportKey(`profiles do not work with \`htpasswd_dir\`, where ${why}. Give each host a realm.`);
  }
  if (secondFactor === 'off') return;
  const key = entry.at('second_factor');
  if (!entry.has('profiles'))
    key.reportKey('second factors are kept in a profile file. Add one, as in `profiles: users.profiles`.');
  if (session?.login !== 'form')
    key.reportKey("the browser's own prompt cannot ask for a code. Add `session: { login: form }`.");
  if (secondFactor === 'optional' && !account)
    key.warn(
      'users set up an optional second factor on the account page, which is off. Add `account: true`.',
    );
}

/** Writing a log or profiles into a file of another kind would spoil it. */
function checkSharedFiles(root: Entry, { realms, log }: Settings): void {
  const sources = [...realms.values()].map(({ accounts }) => accounts);
  const taken = sources.flatMap((source) => [
    ...source.groupFiles,
    ...source.userFiles.map(({ path }) => path),
  ]);
  for (const [name, { accounts }] of realms) {
    if (accounts.profiles === undefined || !taken.includes(accounts.profiles)) continue;
    const entry = root.at('realms').at(name).at('profiles');
    entry.report('this is a user or group file. Profiles need a file of their own, such as users.profiles.');
  }
  if (log.file === undefined) return;
  const entry = root.at('log').at('file');
  if ([...taken, ...sources.map(({ profiles }) => profiles)].includes(log.file))
    entry.report('this is a user, group or profile file, which the log would spoil. Name another.');
}

const PROXY_KEYS = ['listen', 'tls', 'listen_http', 'https_only', 'proxy_protocol'];

function checkListeners(root: Entry, listeners: Settings): void {
  const proxies = listeners.listen !== undefined;
  for (const key of proxies ? [] : PROXY_KEYS.filter((name) => root.has(name))) {
    root
      .at(key)
      .reportKey(
        `\`${key}\` is for the proxy, which has no upstream. Add \`upstream\`, or remove \`${key}\`.`,
      );
  }
  if (proxies) reportMissingKeys(root, listeners);
  reportCollisions(root, {
    listen: root.at('listen').isRejected ? undefined : listeners.listen,
    listen_http: listeners.listenHttp,
    metrics: listeners.metrics?.listen,
    forward_auth: listeners.forwardAuth?.listen,
    console: listeners.console?.listen,
  });
}

/** Keys that cannot work without another. */
function reportMissingKeys(root: Entry, { listen, listenHttp, httpsOnly, proxyProtocol }: Settings): void {
  const [hasTls, hasFronts] = [root.has('tls'), root.has('trusted_proxies')];
  if (listenHttp && !hasTls) {
    root.at('listen_http').reportKey('`listen_http` only redirects to https. Add `tls`, or use `listen`.');
  }
  if (httpsOnly && !hasTls && !hasFronts) {
    root
      .at('https_only')
      .reportKey(
        'every request would count as plain http, and be redirected for ever. List the front that ends TLS in `trusted_proxies`.',
      );
  }
  if (proxyProtocol && !hasFronts) {
    root
      .at('proxy_protocol')
      .reportKey('the PROXY header is read only from `trusted_proxies`. List the load balancer there.');
  }
  if (proxyProtocol && hasTls && listen?.kind === 'unix') {
    root
      .at('proxy_protocol')
      .reportKey(
        'on a unix socket this does not work together with `tls`. Listen on a port, or end TLS in the load balancer.',
      );
  }
}

function reportCollisions(root: Entry, addresses: Readonly<Record<string, Listen | undefined>>): void {
  const taken: [string, Listen][] = [];
  for (const [key, address] of Object.entries(addresses)) {
    if (!address) continue;
    const [other] = taken.find(([, earlier]) => collide(earlier, address)) ?? [];
    if (other)
      root.at(key).at('listen').report(`\`${other}\` has this address already. Give each listener its own.`);
    taken.push([key, address]);
  }
}

/** Reports the top-level keys that `tls.acme` needs. */
function checkAcme(root: Entry): void {
  const entry = root.children.get('tls')?.children.get('acme');
  if (!entry) return;
  if (!root.has('state_dir'))
    entry.reportKey(
      '`acme` needs a folder in which to keep its certificate. Add `state_dir: /var/lib/htgate`.',
    );
  if (!root.has('listen_http'))
    entry.reportKey(
      'the authority checks each host on port 80. Add `listen_http: 80`, or the port that 80 leads to.',
    );
}
