import type { Compiled } from '../policy/compiled.js';
import type { Problem } from '../problem.js';
import type { ConfigOrigin } from './config.js';
import type { SourceFiles } from './source-files.js';
import { nearest } from './suggestion.js';

const SECRETS = [
  'HTGATE_UPSTREAM',
  'HTGATE_USERS',
  'HTGATE_USERNAME',
  'HTGATE_PASSWORD',
  'HTPASSWD',
  'BASIC_AUTH_USERNAME',
  'BASIC_AUTH_PASSWORD',
];

/** The variables that configure htgate without a file. Common names such as PORT are left out. */
const SETTINGS = [
  ...SECRETS.flatMap((name) => [name, `${name}_FILE`]),
  'HTGATE_HTPASSWD',
  'HTGATE_LISTEN',
  'HTGATE_REALM',
  'HTGATE_PUBLIC',
  'HTGATE_TRUSTED_PROXIES',
  'PROXY_PASS',
  'FORWARD_HOST',
  'FORWARD_PORT',
  'CLIENT_MAX_BODY_SIZE',
  'PROXY_READ_TIMEOUT',
];

/** Reads settings from the environment, and collects what is wrong with them. */
export class Variables {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[];
  readonly hasFlags: boolean;
  /** The variables, and each flag under its name with the dashes. */
  private readonly env: ConfigOrigin['env'];

  constructor(
    env: ConfigOrigin['env'],
    readonly files: SourceFiles,
    flags: ConfigOrigin['flags'] = {},
  ) {
    const given = Object.entries(flags).map(([name, value]) => [`--${name}`, value] as const);
    this.env = { ...env, ...Object.fromEntries(given) };
    this.hasFlags = given.length > 0;
    this.warnings = findUnknownVariables(env);
  }

  has(name: string): boolean {
    return this.env[this.placeOf(name)] !== undefined;
  }

  /** The name under which the variable was given: `NAME`, `NAME_FILE`, or a flag, as `--listen` for HTGATE_LISTEN. */
  placeOf(name: string): string {
    const flag = name.replace(/^HTGATE_/, '--').toLowerCase();
    if (flag.startsWith('--') && this.env[flag] !== undefined) return flag;
    return SECRETS.includes(name) && this.env[`${name}_FILE`] !== undefined ? `${name}_FILE` : name;
  }

  /** The first of `names` that is set, with a warning for each other one. */
  first<const T extends string>(...names: T[]): T | undefined {
    const [winner, ...losers] = names.filter((name) => this.has(name));
    for (const name of losers)
      this.warnings.push({
        place: name,
        message: `ignored, as ${this.placeOf(winner ?? '')} is set. Remove one of them.`,
      });
    return winner;
  }

  read<T>(name: string, parse: (text: string) => Compiled<T>): T | undefined {
    const place = this.placeOf(name);
    const given = this.env[place];
    if (given === undefined) return undefined;
    let result: Compiled<T>;
    if (given.trim() === '') {
      result = { ok: false, message: 'set but empty. Give it a value, or remove it.' };
    } else if (place !== `${name}_FILE`) {
      // An env file saved on Windows leaves a carriage return.
      result = parse(given.replace(/\r$/, ''));
    } else if (this.env[name] === undefined) {
      const content = this.files.readValue(given.trim());
      result = content.ok ? parse(content.value) : content;
    } else {
      result = { ok: false, message: `${name} is set as well. Keep one of them.` };
    }
    if (result.ok) return result.value;
    this.errors.push({ place, message: result.message.replace(/\/\/[^\s"]*@/g, '//…@') });
    return undefined;
  }
}

export function hasSettings(env: ConfigOrigin['env']): boolean {
  return SETTINGS.some((name) => env[name] !== undefined);
}

/** With a config file, a variable counts only where the file refers to it. This reports those set to no effect. */
export function findUnusedVariables(
  env: ConfigOrigin['env'],
  used: ReadonlySet<string>,
  file: { readonly name: string; readonly hasListen: boolean },
): { errors: Problem[]; warnings: Problem[] } {
  const unused = [...SETTINGS, ...(file.hasListen ? [] : ['PORT'])]
    .filter((name) => env[name] && !used.has(name))
    .map((name) => ({
      place: name,
      message: `has no effect, as the config comes from ${file.name}. Refer to it there as \${${name}}, or unset it.`,
    }));
  const isOurs = ({ place }: Problem): boolean => place.startsWith('HTGATE_');
  return {
    errors: unused.filter(isOurs),
    warnings: [...unused.filter((problem) => !isOurs(problem)), ...findUnknownVariables(env, used)],
  };
}

/** What Kubernetes sets for a Service named htgate, or htgate-something. */
function isServiceLink(name: string, value = ''): boolean {
  return (
    /_SERVICE_(?:HOST$|PORT)|_PORT_\d+_(?:TCP|UDP|SCTP)/.test(name) ||
    (/^(?:tcp|udp|sctp):\/\//.test(value) && name.endsWith('_PORT'))
  );
}

/** The variables that begin with HTGATE_, and that neither htgate nor the config (`used`) reads. */
export function findUnknownVariables(
  env: ConfigOrigin['env'],
  used: ReadonlySet<string> = new Set(),
): Problem[] {
  const known = [...SETTINGS, 'HTGATE_CONFIG'].filter((name) => name.startsWith('HTGATE_'));
  const plain = known.filter((name) => !name.endsWith('_FILE'));
  return Object.keys(env)
    .filter((name) => /^HTGATE_/i.test(name) && !known.includes(name) && !used.has(name))
    .filter((name) => !isServiceLink(name, env[name]))
    .map((name) => {
      const meant = /^HTGATE_(?:PORT|HOST|ADDRESS|BIND)$/i.test(name)
        ? 'HTGATE_LISTEN'
        : (nearest(name, known) ?? nearest(name.replace(/_FILE$/, ''), plain, Infinity));
      return { place: name, message: `htgate does not read this variable. Did you mean ${meant}?` };
    });
}
