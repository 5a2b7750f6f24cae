import { dirname, resolve } from 'node:path';
import { readTextFile, shortPath } from '../../config/source-files.js';
import { findGarbledLine } from '../../files/text.js';
import { errorCode, printable, type Problem } from '../../problem.js';
import { hasWildcard } from '../paths/wildcard.js';
import { holds, moduleName, type ServerState } from './conditions.js';
import { isHarmless, isHarmlessName } from './harmless.js';
import { findIncluded, kindOf } from './include.js';
import { type Directive, faulty, parseStatements, splitWords, type Statement } from './syntax.js';

const CONDITIONS = ['<ifmodule', '<ifdefine', '<ifversion'];
const MAX_INCLUDES = 10_000;
const MAX_INCLUDE_DEPTH = 32;
const MAX_LINE = 65_536;

export interface ReaderOptions {
  readonly cwd: string;
  /** Where the ServerRoot's files are on this machine, if not where the config says. */
  readonly serverRoot?: string | undefined;
  readonly defines?: ServerState['defines'] | undefined;
}

/** Does what Apache does while it reads: includes files, replaces variables and settles conditions. */
export class ApacheReader {
  readonly #state: ServerState;
  readonly #reading: string[] = [];
  readonly #warnings = new Map<string, Problem>();
  #includes = 0;
  #serverRoot: string | undefined;

  constructor(private readonly options: ReaderOptions) {
    this.#state = { defines: new Map(options.defines), modules: new Set() };
  }

  /** What relative file names start from, if that is known. */
  get serverRoot(): string | undefined {
    return this.options.serverRoot ?? this.#serverRoot;
  }

  /** About the encoding of the files that were read. */
  get warnings(): Problem[] {
    return [...this.#warnings.values()];
  }

  /** Whether Apache's own modules are loaded by the files that were read, as by a main config. */
  get listsModules(): boolean {
    return this.#state.modules.has('authz_core');
  }

  get hasModSsl(): boolean {
    return holds('<ifmodule', ['mod_ssl.c'], this.#state) === true;
  }

  /** Whatever goes wrong becomes a faulty directive, so that it denies where the file would have applied. */
  read(path: string): Directive[] {
    const place = shortPath(path, this.options.cwd);
    const text = readTextFile(path);
    if (!text.ok) return [faulty({ place, message: `this file ${text.message}` })];
    const statements = parseStatements(text.value.text, place);
    if (!Array.isArray(statements)) return [faulty(statements)];
    const garbled = findGarbledLine(text.value, printable(place));
    if (garbled) this.#warnings.set(path, garbled);
    this.#reading.push(path);
    const directives = this.#expandAll(statements);
    this.#reading.pop();
    return directives;
  }

  #expandAll(statements: readonly Statement[] = []): Directive[] {
    return statements.flatMap((statement) => this.#expand(statement));
  }

  #expand({ name, rest, place, children }: Statement): Directive[] {
    const { defines, modules } = this.#state;
    const key = (children ? '<' : '') + name.toLowerCase();
    const text = rest.replace(
      /\$\{([^${}:]+)\}/g,
      (whole, variable: string) => defines.get(variable) || whole,
    );
    const unset = /\$\{([^${}:]+)\}/.exec(text)?.[1];
    const fault = (message: string): Directive[] => [faulty({ place, message })];
    if (text.length > MAX_LINE) return fault('this line is over 64 KiB long. Split it.');
    // A bind password is never printed, so it need not be known.
    if (unset !== undefined && !['define', 'authldapbindpassword'].includes(key) && !isHarmlessName(key))
      return fault(`the variable ${unset} has no value here. Pass --define ${unset}=VALUE.`);

    const args = splitWords(text);
    const [first = '', second = ''] = args;
    if (key === 'include' || key === 'includeoptional') return this.#include(first, key !== 'include', place);
    if (key === 'define') defines.set(first, second);
    else if (key === 'undefine') defines.set(first, undefined);
    else if (key === 'loadmodule') modules.add(moduleName(first));
    else if (key === 'serverroot') this.#serverRoot = resolve(this.options.cwd, first);
    else if (CONDITIONS.includes(key)) return this.#settle(key, args, { name, rest, place, children });
    // A macro does nothing until a Use, which is not translated.
    else if (key !== '<macro')
      return [
        { key, name: children ? `<${name}>` : name, args, text, place, children: this.#expandAll(children) },
      ];
    return [];
  }

  #settle(key: string, args: readonly string[], { place, children = [] }: Statement): Directive[] {
    const { defines } = this.#state;
    const verdict = holds(key, args, this.#state);
    if (verdict) return this.#expandAll(children);
    const defined = children.filter(({ name }) => /^define$/i.test(name));
    if (verdict === false) {
      // A Define in a skipped section marks its name as known to be unset, so a later IfDefine can be settled.
      for (const [name = ''] of defined.map(({ rest }) => splitWords(rest)))
        defines.set(name, defines.get(name));
      return [];
    }
    const before = JSON.stringify([...defines]);
    const body = this.#expandAll(children);
    if (body.every(isHarmless) && before === JSON.stringify([...defines])) return body;
    const subject = args.join(' ').replace(/^!/, '');
    const remedy =
      key === '<ifdefine'
        ? `Pass --define ${subject} or --undefine ${subject}.`
        : 'Remove the tags if it does, and the whole section if not.';
    return [faulty({ place, message: `the files do not tell whether this condition holds. ${remedy}` })];
  }

  #include(name: string, optional: boolean, place: string): Directive[] {
    const fault = (message: string): Directive[] => [faulty({ place, message })];
    const pattern = resolve(this.serverRoot ?? dirname(this.#reading[0] ?? ''), name);
    const remedy = 'Import where the files are, or pass --server-root.';
    let paths: string[];
    try {
      paths = findIncluded(pattern);
      // Without even the folder, this is probably not the machine that the config is for.
      let folder = dirname(pattern);
      while (hasWildcard(folder)) folder = dirname(folder);
      if (paths.length === 0 && !kindOf(optional ? folder : pattern))
        return fault(`there is nothing to include at ${pattern}. ${remedy}`);
    } catch (error) {
      return fault(`${pattern} cannot be read (${errorCode(error) ?? 'bad wildcard'}). ${remedy}`);
    }
    this.#includes += paths.length;
    if (paths.some((path) => this.#reading.includes(path)))
      return fault('this file includes itself. Break the loop.');
    if (this.#includes > MAX_INCLUDES || this.#reading.length > MAX_INCLUDE_DEPTH)
      return fault('too many files are included. Import one site at a time.');
    return paths.flatMap((path) => this.read(path));
  }
}
