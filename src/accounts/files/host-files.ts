import { readdir } from 'node:fs/promises';
import { isIPv4 } from 'node:net';
import { join } from 'node:path';
import { readFailure } from '../../files/read.js';
import { compileHost } from '../../policy/host.js';
import type { Problem } from '../../problem.js';
import type { AccountIndex } from '../account-index.js';
import { quoted } from '../names.js';
import { FILE_GRACE_MS, Outage } from '../outage.js';
import type { AccountSource, ListedUser } from '../store.js';
import { type Commit, type FileContext, LiveFile, type Occasion } from './live-file.js';
import { readUserTable, type UserTable } from './user-table.js';
import { Warnings } from './warnings.js';

/** A client chooses its Host, so `example.com.bak` would let the users of an old copy in. */
const LEFTOVER = /(?:\.(?:bak|backup|old|orig|save|swp|te?mp|lock|disabled|dpkg-\w+|rpm\w+|\d+)|~)$/i;
const PER_PATH = /_[\da-f]{40}$/;

interface HostFile {
  readonly file: LiveFile<UserTable>;
  /** Fails while the folder does not list the file. */
  readonly absence: Outage;
}

/** `htpasswd_dir`: a user file for each host. Paths come from listing the folder, never from a request. */
export class HostFiles {
  #byHost = new Map<string, HostFile>();
  #skipped: readonly Problem[] = [];
  readonly #indexes = new WeakMap<UserTable, { readonly base: AccountIndex; readonly index: AccountIndex }>();
  readonly #outage: Outage;

  constructor(
    private readonly folder: string,
    private readonly source: AccountSource,
    private readonly context: FileContext,
  ) {
    this.#outage = new Outage(context, FILE_GRACE_MS);
  }

  get available(): boolean {
    return this.#outage.problem === undefined;
  }

  get warnings(): readonly Problem[] {
    if (this.#outage.problem) return [this.#outage.problem];
    return [...this.#skipped, ...[...this.#byHost.values()].flatMap(({ file }) => file.warnings)];
  }

  /** The files that the folder lists. */
  get files(): LiveFile<UserTable>[] {
    return [...this.#byHost.values()].flatMap(({ file, absence }) => (absence.failing ? [] : file));
  }

  serves(host: string): boolean {
    return this.#fileFor(host) !== undefined;
  }

  siteOf(host: string): string | undefined {
    return this.#fileFor(host)?.path;
  }

  /** `base` and then the host's users. Undefined while its file is unavailable. */
  indexFor(host: string, base: AccountIndex): AccountIndex | undefined {
    const table = this.available ? this.#fileFor(host)?.table : undefined;
    return table && this.#extend(base, table);
  }

  *users(base: AccountIndex): Generator<ListedUser> {
    for (const { file } of this.#byHost.values()) {
      if (file.table) yield* this.#extend(base, file.table).users(file.table);
    }
  }

  async check(occasion: Occasion): Promise<Commit | undefined> {
    let names: string[];
    try {
      const entries = await readdir(this.folder, { withFileTypes: true });
      names = entries.filter((entry) => !entry.isDirectory()).map(({ name }) => name);
    } catch (error) {
      const failure = readFailure(this.folder, error);
      if (occasion === 'start') throw failure;
      return () => failure.problems.forEach((problem) => this.#outage.fail(problem));
    }
    const next = this.#match(names.sort());
    const checked = await checkAll(
      [...next.values()].filter(({ absence }) => !absence.failing),
      occasion,
    );
    const gone = [...this.#byHost].filter(([host]) => !next.has(host));
    const same = gone.length === 0 && [...next].every(([host, entry]) => this.#byHost.get(host) === entry);
    if (same && checked.length === 0 && !this.#outage.failing) return undefined;
    return () => {
      this.#byHost = next;
      this.#outage.end();
      for (const commit of checked) commit();
      for (const [host, { file }] of gone) {
        const heir = this.siteOf(host);
        const message = `this is gone, so the users of ${heir ?? ''} can log in to its host. If it was lost, restore it.`;
        const warnings = heir === undefined ? [] : [{ place: file.path, message }];
        this.context.emit({ kind: 'reloaded', path: file.path, warnings });
      }
    };
  }

  #match(names: readonly string[]): Map<string, HostFile> {
    const next = new Map<string, HostFile>();
    const skipped = new Warnings(this.folder);
    // Kubernetes keeps a volume's real files under `..data`.
    for (const name of names.filter((name) => !name.startsWith('.'))) {
      const host = compileHost(name);
      const fault =
        faultIn(name) ?? (host.ok && next.has(host.value) ? 'another file is for that host' : undefined);
      if (fault !== undefined || !host.ok) {
        skipped.add(
          undefined,
          `${quoted(name)} is ignored: ${fault ?? 'it is no host name'}. Rename or remove it.`,
        );
        continue;
      }
      const path = join(this.folder, name);
      const known = this.#byHost.get(host.value);
      const entry = known?.file.path === path ? known : this.#open(path);
      entry.absence.end();
      next.set(host.value, entry);
    }
    // A file that is being replaced must not hand its host to a wildcard file meanwhile.
    for (const [host, entry] of this.#byHost) {
      if (next.has(host)) continue;
      entry.absence.fail({ place: entry.file.path, message: 'is gone' });
      if (!entry.absence.problem) next.set(host, entry);
    }
    this.#skipped = skipped.list();
    return next;
  }

  #open(path: string): HostFile {
    const read = (bytes: Buffer): Promise<UserTable> =>
      readUserTable(bytes, { path, format: 'htpasswd' }, this.source);
    return {
      file: new LiveFile(path, { read, safeIfCutOff: !this.source.directory }, this.context),
      // Removing a host is no failure, so nothing is reported.
      absence: new Outage({ ...this.context, emit: () => undefined }, FILE_GRACE_MS),
    };
  }

  /** The host's own file, or else that of the nearest wildcard. */
  #fileFor(host: string): LiveFile<UserTable> | undefined {
    let found = this.#byHost.get(host);
    // No DNS name is longer, and the search would be quadratic.
    if (host.length > 253) return found?.file;
    for (let dot = host.indexOf('.'); !found && dot > 0; dot = host.indexOf('.', dot + 1)) {
      found = this.#byHost.get(`*${host.slice(dot)}`);
    }
    return found?.file;
  }

  #extend(base: AccountIndex, table: UserTable): AccountIndex {
    const known = this.#indexes.get(table);
    if (known?.base === base) return known.index;
    const index = base.with(table);
    this.#indexes.set(table, { base, index });
    return index;
  }
}

function faultIn(name: string): string | undefined {
  if (PER_PATH.test(name)) return 'files for one path are not read, so that path needs a route and a realm';
  if (LEFTOVER.test(name) && !isIPv4(name)) return 'it looks like a backup or a temporary file';
  return name.includes(':') && !name.endsWith(']') ? 'ports are not told apart' : undefined;
}

/** In batches, so that a folder of thousands does not use up the file descriptors. */
async function checkAll(files: readonly HostFile[], occasion: Occasion): Promise<Commit[]> {
  const commits = [];
  for (let at = 0; at < files.length; at += 64) {
    commits.push(
      ...(await Promise.all(
        files.slice(at, at + 64).map(({ file }) => file.fetch(occasion).then(() => file.parse(occasion))),
      )),
    );
  }
  return commits.filter((commit) => commit !== undefined);
}
