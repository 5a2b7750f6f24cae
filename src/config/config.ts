import type { Problem } from '../problem.js';
import type { Settings } from './read-config.js';

// Each of these stands beside the table of its keys.
export type { LogSettings, ThrottleSettings } from './read-config.js';
export type { ConsoleSettings } from './read-listeners.js';
export type { Page, Pages } from './read-pages.js';
export type { Realm, SessionSettings } from './read-realm.js';
export type { Route } from './read-route.js';
export type { ConfigTest } from './read-test.js';
export type { AcmeSettings, TlsSettings } from './read-tls.js';
export type { Upstream } from './read-upstream.js';

/** A checked, frozen configuration. Durations are in milliseconds, sizes in bytes, and paths absolute. */
export interface Config extends Settings {
  readonly origin: ConfigOrigin;
  /** Every file whose content went into it: the config, `${file:…}`, `_FILE` variables, TLS files, pages. */
  readonly files: readonly string[];
  readonly warnings: readonly Problem[];
}

/** What `loadConfig` needs to load the same config again. */
export interface ConfigOrigin {
  /** Undefined when the config came from the environment alone. */
  readonly file: string | undefined;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly cwd: string;
  /** What `htgate serve` was given in place of a config. Each outranks the variable of its name. */
  readonly flags?: Readonly<Partial<Record<'upstream' | 'htpasswd' | 'listen', string>>>;
}

/** Freezes `value` and all that it holds. The language cannot freeze the members of a Map or Set. */
export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  Object.freeze(value);
  for (const member of value instanceof Map ? value.values() : Object.values(value)) deepFreeze(member);
  return value;
}
