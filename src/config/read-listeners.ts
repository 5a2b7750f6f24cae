import type { Listen } from '../http/listen.js';
import { reachOf } from '../policy/reach.js';
import { involvesLogin, partsOf, type Requirement } from '../policy/requirement.js';
import type { Entry } from './entry.js';
import { deferred, type Keys, keysSchema, mapOf, readKeys } from './keys.js';
import { LOOPBACK, parseListen } from './listen.js';
import { chooseRealm, type Realm } from './read-realm.js';
import { readRequirement, requirement } from './read-requirement.js';
import { parsed, text } from './value-types.js';

export const address = parsed((source, { folder }) => parseListen(source, folder));
const localAddress = parsed((source, { folder }) => parseListen(source, folder, LOOPBACK));

const LISTENER_KEYS = {
  listen: { type: localAddress, required: true, about: 'PORT (on 127.0.0.1), HOST:PORT or unix:PATH.' },
} satisfies Keys;

export const listener = mapOf(LISTENER_KEYS, ({ listen }) => listen && ({ listen } as const));

const CONSOLE_KEYS = {
  ...LISTENER_KEYS,
  realm: { type: deferred(text.schema), about: 'The realm of the admins, if there are several.' },
  require: { type: requirement, required: true, about: 'Who may use the console. It must need a login.' },
} satisfies Keys;

/** Its field is read with `readConsole`. */
export const adminConsole = deferred(keysSchema(CONSOLE_KEYS));

export interface ConsoleSettings {
  /** `file:line`. */
  readonly place: string;
  readonly listen: Listen;
  readonly realm: string;
  /** Never holds without a login, and has no `owner` or `ask` part. */
  readonly requirement: Requirement;
}

export function readConsole(
  entry: Entry,
  realmNames: readonly string[] | undefined,
  realms: ReadonlyMap<string, Realm>,
): ConsoleSettings | undefined {
  const { listen, require } = readKeys(entry, CONSOLE_KEYS);
  const realm = chooseRealm(entry, realmNames, entry.isMap);
  if (realm !== undefined && realms.get(realm)?.accounts.htpasswdDir !== undefined) {
    entry
      .at('realm')
      .report(
        `the realm "${realm}" has \`htpasswd_dir\`, so a client's Host header would pick whose users are admins. Give the console a realm without it.`,
      );
  }
  if (realm !== undefined && realms.get(realm)?.scheme === 'digest') {
    entry
      .at('realm')
      .report(
        `the realm "${realm}" has \`scheme: digest\`, and the console logs in by Basic. Give the console a realm without \`scheme\`; it may list the same files.`,
      );
  }
  const requirement = require && readRequirement(require, undefined);
  if (!requirement) return undefined;
  if ([...partsOf(requirement)].some(({ kind }) => kind === 'owner' || kind === 'ask')) {
    entry.at('require').report('`owner` and `ask` are for routes. Name the admins with `users` or `groups`.');
  } else if (!involvesLogin(requirement) || reachOf(requirement, undefined, undefined) !== 'no') {
    entry
      .at('require')
      .report(
        'the console must always need a login. Write { groups: admins }, and join an `ip` to it with `all`.',
      );
  }
  return listen && realm !== undefined ? { place: entry.place, listen, realm, requirement } : undefined;
}
