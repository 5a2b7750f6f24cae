import type { Problem } from '../problem.js';
import { AccountIndex } from './account-index.js';
import { type Directory, UNAVAILABLE } from './directories/directory.js';
import { type GroupTable, inlineGroupTable, readGroupTable } from './files/group-table.js';
import type { HostFiles } from './files/host-files.js';
import { type Commit, type FileContext, LiveFile, type Occasion } from './files/live-file.js';
import { inlineUserTable, readUserTable, type UserTable } from './files/user-table.js';
import type { AccountSource, AccountStore, ListedUser, Lookup, StoreEvent } from './store.js';

/** Makes the parts that most realms do without, so that their code is loaded only when it is used. */
export type OpenExtras = (context: FileContext) => Promise<{ hosts?: HostFiles; directory?: Directory }>;

/** How long a changed file waits for another that is still settling, so that a new user and their groups arrive together. */
const MAX_POLLS_HELD = 2;

/** Asks, in this order: inline users, user files, the host's file, the database or program. */
export class RealmStore implements AccountStore {
  readonly #inlineUsers: UserTable;
  readonly #inlineGroups: GroupTable;
  readonly #userFiles: readonly LiveFile<UserTable>[];
  readonly #groupFiles: readonly LiveFile<GroupTable>[];
  readonly #context: FileContext;
  #hosts: HostFiles | undefined;
  #directory: Directory | undefined;
  /** Undefined while a file is unavailable. */
  #index: AccountIndex | undefined;
  /** Set during a commit: listeners must hear of a change only when `find` shows it. */
  #held: StoreEvent[] | undefined;
  /** Versions that have been read, and wait for another file's. */
  readonly #ready: Commit[] = [];
  #pollsHeld = 0;
  #checks = Promise.resolve();
  #polling: { close(): void } | undefined;
  #closed = false;

  constructor(
    private readonly source: AccountSource,
    { clock, timer, emit }: FileContext,
  ) {
    const context: FileContext = {
      clock,
      timer,
      emit: (event) => (this.#held ? void this.#held.push(event) : emit(event)),
    };
    this.#context = context;
    this.#inlineUsers = inlineUserTable(source);
    this.#inlineGroups = inlineGroupTable(source);
    this.#userFiles = source.userFiles.map(
      (file) =>
        new LiveFile(
          file.path,
          { read: (bytes) => readUserTable(bytes, file, source), safeInPart: true },
          context,
        ),
    );
    this.#groupFiles = source.groupFiles.map(
      (path) =>
        new LiveFile(path, { read: (bytes) => readGroupTable(bytes, path), safeInPart: false }, context),
    );
  }

  async open(openExtras: OpenExtras, watch: boolean): Promise<void> {
    ({ hosts: this.#hosts, directory: this.#directory } = await openExtras(this.#context));
    try {
      await this.#check('start');
    } catch (error) {
      await this.close();
      throw error;
    }
    if (watch) this.#polling = this.#context.timer.poll(() => this.#check('poll'));
  }

  find(name: string, host: string): Lookup | Promise<Lookup> {
    const index = this.#indexFor(host);
    if ('kind' in index) return index;
    return index.find(name) ?? this.#directory?.find(name, index) ?? index.unknown;
  }

  recall(name: string, host: string): Lookup | undefined {
    const index = this.#indexFor(host);
    if ('kind' in index) return index;
    return index.find(name) ?? (this.#directory ? this.#directory.recall(name, index) : index.unknown);
  }

  /** The users of this host, or else the answer for every name there. */
  #indexFor(host: string): AccountIndex | Lookup {
    const index = this.#index;
    if (!index || !this.#hosts) return index ?? UNAVAILABLE;
    return this.#hosts.serves(host) ? (this.#hosts.indexFor(host, index) ?? UNAVAILABLE) : index.unknown;
  }

  serves(host: string): boolean {
    return this.#hosts?.serves(host) ?? true;
  }

  siteOf(host: string): string {
    return this.#hosts?.siteOf(host) ?? '';
  }

  fileOf(name: string): string | undefined {
    return this.#index?.fileOf(name);
  }

  get available(): boolean {
    return (
      this.#index !== undefined && this.#hosts?.available !== false && this.#directory?.available !== false
    );
  }

  get looseNames(): boolean {
    return this.#directory !== undefined;
  }

  get complete(): boolean {
    return this.#directory === undefined;
  }

  get warnings(): readonly Problem[] {
    const parts = [this.#inlineUsers, ...this.#userFiles, ...this.#groupFiles, this.#hosts, this.#directory];
    return parts.flatMap((part) => part?.warnings ?? []);
  }

  *users(): Generator<ListedUser> {
    const index = this.#index;
    if (!index) return;
    yield* index.users();
    yield* this.#hosts?.users(index) ?? [];
  }

  groups(): ReadonlyMap<string, readonly string[]> {
    return this.#index?.groups(this.users()) ?? new Map();
  }

  refresh(): Promise<void> {
    this.#directory?.forget?.();
    return this.#check('now');
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#polling?.close();
    await this.#directory?.close();
  }

  /** One at a time, so that an older version can never overtake a newer one. */
  #check(occasion: Occasion): Promise<void> {
    const check = this.#checks.then(async () => {
      const files = [...this.#userFiles, ...this.#groupFiles];
      const checks = [...files, ...(this.#hosts ? [this.#hosts] : [])].map((part) => part.check(occasion));
      for (const commit of await Promise.all(checks)) if (commit) this.#ready.push(commit);
      if (this.#closed || (this.#ready.length === 0 && occasion !== 'start')) return;
      const expectMore = occasion === 'poll' && files.some(({ pending }) => pending);
      if (expectMore && this.#pollsHeld++ < MAX_POLLS_HELD) return;
      this.#pollsHeld = 0;
      this.#commit(this.#ready.splice(0));
    });
    this.#checks = check.catch(() => undefined);
    return check;
  }

  #commit(commits: readonly Commit[]): void {
    const events: StoreEvent[] = (this.#held = []);
    for (const commit of commits) commit();
    const users = [this.#inlineUsers, ...this.#userFiles.map(({ table }) => table)];
    const groups = [this.#inlineGroups, ...this.#groupFiles.map(({ table }) => table)];
    const whole = users.every((table) => table !== undefined) && groups.every((table) => table !== undefined);
    this.#index = whole ? new AccountIndex(this.source, users, groups) : undefined;
    this.#held = undefined;
    events.forEach(this.#context.emit);
  }
}
