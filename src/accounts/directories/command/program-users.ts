import { setMaxListeners } from 'node:events';
import { access, constants, stat } from 'node:fs/promises';
import { delimiter, resolve } from 'node:path';
import { HtgateError, type Problem } from '../../../problem.js';
import type { AccountIndex } from '../../account-index.js';
import { Outage, type StoreContext } from '../../outage.js';
import type { Lookup } from '../../store.js';
import type { Directory } from '../directory.js';
import { type CommandSource, notStarted, runProgram, SEARCH_PATH_DEFAULT } from './run-program.js';
import { spellingsIn } from '../spelling.js';

/** Throws if the program is not there, so that a typo shows at the start and not at the first login. */
export async function openProgramUsers(source: CommandSource, context: StoreContext): Promise<Directory> {
  const [program = ''] = source.argv;
  const folders = program.includes('/') ? [''] : (process.env.PATH ?? SEARCH_PATH_DEFAULT).split(delimiter);
  const found = await Promise.all(folders.map((folder) => canRun(resolve(source.cwd, folder, program))));
  if (found.includes(true)) return new ProgramUsers(source, context);
  // The message leaves out what follows a space: it may be arguments, with a secret among them.
  throw new HtgateError('bad-config', {
    place: program.replace(/\s.*/s, ' …'),
    message:
      'no such program can be run. Give `command` as a list: the path of an executable, then each argument.',
  });
}

async function canRun(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}

/** Checks passwords by the pipe method of mod_authnz_external: a line with the name, one with the password. */
class ProgramUsers implements Directory {
  /** True even while the program fails. It cannot be probed, so only the next login would show that it is back. */
  readonly available = true;
  readonly warnings: readonly Problem[] = [];
  readonly #closing = new AbortController();
  readonly #outage: Outage;

  constructor(
    private readonly source: CommandSource,
    context: StoreContext,
  ) {
    this.#outage = new Outage(context);
    setMaxListeners(0, this.#closing.signal);
  }

  find(name: string, index: AccountIndex): Lookup {
    if (!spellingsIn(index, this.source).admits(name)) return index.unknown;
    const check = (password: Buffer): Promise<boolean> => this.#check(name, password);
    return {
      kind: 'found',
      account: {
        name,
        hash: '',
        groups: index.groupsOf(name, []),
        check,
        fromDirectory: true,
        presumed: true,
      },
    };
  }

  recall(name: string, index: AccountIndex): Lookup {
    return this.find(name, index);
  }

  close(): Promise<void> {
    this.#closing.abort();
    return Promise.resolve();
  }

  async #check(name: string, password: Buffer): Promise<boolean> {
    // LDAP takes an empty password as an anonymous bind, which succeeds, and a shell's `read` empties a blank one.
    if (/^\s*$|[\0\r\n]/.test(password.toString('latin1'))) return false;
    const { signal } = this.#closing;
    signal.throwIfAborted();
    const input = Buffer.concat([Buffer.from(`${name}\n`), password, Buffer.from('\n')]);
    const verdict = await runProgram(this.source, input, signal).catch(notStarted);
    if (verdict.kind !== 'none') {
      this.#outage.end();
      return verdict.kind === 'yes';
    }
    const message = `the program ${verdict.cause}. Run it by hand, with a name and a password on two lines of input.`;
    const problem = { place: this.source.argv[0] ?? 'command', message };
    if (!signal.aborted) this.#outage.fail(problem);
    throw new HtgateError('bad-config', problem);
  }
}
