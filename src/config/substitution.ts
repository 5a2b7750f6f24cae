import { type Compiled, rejected } from '../policy/compiled.js';
import type { ConfigOrigin } from './config.js';
import { MAX_CONFIG_BYTES, type SourceFiles } from './source-files.js';
import { accepted } from './values.js';

const REFERENCE = /\$\{([^}]*)(\}?)/g;
const VARIABLE = /^([a-z_]\w*)(?::-(.*))?$/is;

/** Replaces `${NAME}`, `${NAME:-default}` and `${file:PATH}`. What it puts in is never scanned again. */
export class Substitution {
  /** The variables that the config refers to. */
  readonly names = new Set<string>();

  constructor(
    private readonly env: ConfigOrigin['env'],
    readonly files: SourceFiles,
  ) {}

  apply(text: string): Compiled<string> {
    const faults = new Set<string>();
    let size = 0;
    const value = text.replace(REFERENCE, (_, inside: string, end: string) => {
      const found = end === '' || inside.includes('${') ? malformed() : this.#lookUp(inside);
      if (!found.ok) faults.add(found.message);
      else if ((size += found.value.length) <= MAX_CONFIG_BYTES) return found.value;
      else faults.add('with its variables replaced, this value is over the limit of 4 MiB. Shorten it.');
      return '';
    });
    return faults.size === 0 ? accepted(value) : rejected([...faults].join(' Also, '));
  }

  #lookUp(inside: string): Compiled<string> {
    const [, name, fallback] = VARIABLE.exec(inside) ?? [];
    if (name === undefined) {
      if (!/^file:./.test(inside)) return malformed();
      const value = this.files.readValue(inside.slice('file:'.length));
      return value.ok ? value : rejected(`in \${${inside}}, ${value.message}`);
    }
    this.names.add(name);
    const value = Object.hasOwn(this.env, name) ? this.env[name] : undefined;
    if (value) return accepted(value);
    if (fallback !== undefined) return accepted(fallback);
    const state = value === undefined ? 'not set' : 'set but empty';
    return rejected(`the variable ${name} is ${state}. Give it a value, or write \${${name}:-default}.`);
  }
}

function malformed(): Compiled<never> {
  return rejected(
    'this "${" starts no reference. Write ${NAME}, ${NAME:-default} or ${file:PATH}, with none inside another.',
  );
}
