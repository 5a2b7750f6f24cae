import { onDemand } from '../descriptors.js';
import { isOwnWrite, PATIENCE_MS, RETRY_MS, stillWritten } from '../files/finished.js';
import { POLL_MS } from '../files/poll.js';
import type { Stamp } from '../files/stamp.js';
import type { Problem } from '../problem.js';
import { AccountIndex } from './account-index.js';
import { type GroupTable, inlineGroupTable, readGroupTable } from './files/group-table.js';
import type { HostFiles } from './files/host-files.js';
import { type Commit, type FileContext, LiveFile, type Occasion } from './files/live-file.js';
import { inlineUserTable, readUserTable, type UserTable } from './files/user-table.js';
import type { ProfileTable } from './profiles/profile-table.js';
import type { AccountSource, StoreEvent } from './store.js';

/** How long a changed file waits for another that is still settling, so that a new user and their groups arrive together. */
const HOLD_MS = 2 * POLL_MS;
const MAX_PASSES = 10;

const loadHostFiles = onDemand(() => import('./files/host-files.js'));
const loadProfiles = onDemand(() => import('./profiles/profile-table.js'));

/** Follows a realm's user, group and profile files, and puts their new versions in force together. */
export class RealmFiles {
  readonly #inlineUsers: UserTable;
  readonly #inlineGroups: GroupTable;
  readonly #userFiles: readonly LiveFile<UserTable>[];
  readonly #groupFiles: readonly LiveFile<GroupTable>[];
  readonly #context: FileContext;
  #hosts: HostFiles | undefined;
  #profileFile: LiveFile<ProfileTable> | undefined;
  #index: AccountIndex | undefined;
  #lastConsistent: AccountIndex | undefined;
  /** Set during a commit: listeners must hear of a change only when `find` shows it. */
  #held: StoreEvent[] | undefined;
  /** Versions that have been read, and wait for another file's. */
  readonly #ready: Commit[] = [];
  #heldSince: number | undefined;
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
    const lastSource =
      source.userFiles.length - (source.htpasswdDir === undefined && !source.directory ? 1 : 0);
    this.#userFiles = source.userFiles.map(
      (file, rank) =>
        new LiveFile(
          file.path,
          { read: (bytes) => readUserTable(bytes, file, source), safeIfCutOff: rank === lastSource },
          context,
        ),
    );
    this.#groupFiles = source.groupFiles.map(
      (path) =>
        new LiveFile(path, { read: (bytes) => readGroupTable(bytes, path), safeIfCutOff: false }, context),
    );
  }

  /** Undefined while a file is unavailable. */
  get index(): AccountIndex | undefined {
    return this.#index;
  }

  /** Set while `index` joins one file's new version to another's outdated one: the last index that did not. */
  get lastConsistent(): AccountIndex | undefined {
    return this.#lastConsistent;
  }

  get hosts(): HostFiles | undefined {
    return this.#hosts;
  }

  get warnings(): readonly Problem[] {
    return [this.#inlineUsers, ...this.#files, this.#hosts].flatMap((part) => part?.warnings ?? []);
  }

  /** Reads the first versions. Throws an HtgateError if a file cannot be read. */
  async open(watch: boolean): Promise<void> {
    const { source } = this;
    const context = this.#context;
    if (source.htpasswdDir !== undefined)
      this.#hosts = new (await loadHostFiles()).HostFiles(source.htpasswdDir, source, context);
    if (source.profiles !== undefined)
      this.#profileFile = new LiveFile(
        source.profiles,
        (await loadProfiles()).profileReader(source.profiles),
        context,
      );
    const unfinished = await this.#checkUntilFinished('start');
    if (unfinished) throw stillWritten(unfinished);
    if (watch) this.#polling = context.timer.poll(() => this.#check('poll'));
  }

  /** Reads changed files, and waits a few seconds for any that is being written. */
  async refresh(): Promise<void> {
    await this.#checkUntilFinished('now');
  }

  takeFinished(): Promise<void> {
    return this.#check('now');
  }

  close(): void {
    this.#closed = true;
    this.#polling?.close();
  }

  /** The files that go live together. */
  get #files(): LiveFile<UserTable | GroupTable | ProfileTable>[] {
    return [...this.#userFiles, ...this.#groupFiles, ...(this.#profileFile ? [this.#profileFile] : [])];
  }

  /** Gives the path of a file that was still being written when patience ran out. */
  async #checkUntilFinished(occasion: Occasion): Promise<string | undefined> {
    const { timer } = this.#context;
    const deadline = timer.now() + PATIENCE_MS;
    for (;;) {
      const last = timer.now() >= deadline || this.#closed;
      await this.#check(occasion);
      const files = [...this.#files, ...(this.#hosts?.files ?? [])];
      const awaited = files.find((file) => file.isAwaited(occasion === 'start'));
      if (last || (!awaited && this.#ready.length === 0)) return awaited?.path;
      await timer.sleep(RETRY_MS);
    }
  }

  /** One at a time, so that an older version can never overtake a newer one. */
  #check(occasion: Occasion): Promise<void> {
    const check = this.#checks.then(async () => {
      const files = this.#files;
      const fetched = await fetchTogether(files, occasion);
      const parsed = [
        ...files.map((file) => file.parse(occasion)),
        Promise.resolve(this.#hosts?.check(occasion)),
      ];
      for (const commit of await Promise.all(parsed)) if (commit) this.#ready.push(commit);
      if (this.#closed || (this.#ready.length === 0 && occasion !== 'start')) return;
      const now = this.#context.timer.now();
      const expectMore =
        occasion !== 'start' && !fetched.some(isOwnWrite) && files.some(({ pending }) => pending);
      if (expectMore && now - (this.#heldSince ??= now) < HOLD_MS) return;
      this.#heldSince = undefined;
      this.#commit(this.#ready.splice(0));
    });
    this.#checks = check.catch(() => undefined);
    return check;
  }

  #commit(commits: readonly Commit[]): void {
    const events: StoreEvent[] = (this.#held = []);
    const files = this.#files;
    const hostFiles = this.#hosts?.files.filter(({ table }) => table) ?? [];
    const outdated = [...files, ...hostFiles].filter((file) => file.outdated);
    const before = files.map(({ table }) => table);
    for (const commit of commits) commit(outdated.length > 0);
    const changed = files.filter(({ table }, at) => table !== before[at]);
    if (changed.some((file) => outdated.some((other) => other !== file)))
      this.#lastConsistent ??=
        this.#index ?? new AccountIndex(this.source, [this.#inlineUsers], [this.#inlineGroups]);
    else if (changed.length > 0 || outdated.length === 0) this.#lastConsistent = undefined;
    const users = [this.#inlineUsers, ...this.#userFiles.map(({ table }) => table)];
    const groups = [this.#inlineGroups, ...this.#groupFiles.map(({ table }) => table)];
    const whole = users.every((table) => table !== undefined) && groups.every((table) => table !== undefined);
    const profiles = this.#profileFile?.table;
    this.#index =
      whole && (profiles || !this.#profileFile)
        ? new AccountIndex(this.source, users, groups, profiles)
        : undefined;
    this.#held = undefined;
    events.forEach(this.#context.emit);
  }
}

/**
 * Reads until a pass finds nothing new, so that the versions were on the disk together. Or else an edit that runs
 * meanwhile could leave a removed user in the old user file, and no longer in `banned` in the new group file.
 */
async function fetchTogether(
  files: readonly Pick<LiveFile<never>, 'fetch'>[],
  occasion: Occasion,
): Promise<Stamp[]> {
  const fetched = [];
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const stamps = await Promise.all(files.map((file) => file.fetch(pass === 0 ? occasion : 'now')));
    if (stamps.every((stamp) => !stamp)) break;
    fetched.push(...stamps.filter((stamp) => stamp !== undefined));
  }
  return fetched;
}
