import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { loadConfig } from '../config/load.js';
import { checkFreeDescriptors } from '../descriptors.js';
import { watchFiles } from '../files/watch.js';
import type { Services } from '../gate/services.js';
import { formatProblem, HtgateError } from '../problem.js';

const RETRY_INTERVAL = 1500;

/** The settings that only a restart can change. */
const FIXED: Record<string, (config: Config) => unknown> = {
  listen: (config) => config.listen,
  'whether there is tls': (config) => config.tls !== undefined,
  listen_http: (config) => config.listenHttp,
  proxy_protocol: (config) => config.proxyProtocol,
  state_dir: (config) => config.stateDir,
  'metrics.listen': (config) => config.metrics?.listen,
  'forward_auth.listen': (config) => config.forwardAuth?.listen,
  'console.listen': (config) => config.console?.listen,
  'log.format': (config) => config.log.format,
  'log.file': (config) => config.log.file,
};

/** Loads the config again when its files change, one reload at a time. A bad one leaves the old one in force. */
export class Reloader {
  #watcher: { close(): void } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #retry: { close(): void } | undefined;
  #complaint: string | undefined;
  #closed = false;

  constructor(
    private readonly initial: Config,
    /** `Date.now()` from when that config was read. */
    since: number,
    private readonly services: Pick<Services, 'snapshot' | 'log' | 'timer' | 'reloads'>,
    private readonly apply: (config: Config) => Promise<void>,
  ) {
    this.#watch(initial.files, since);
  }

  /** Reads every file again. Resolves to false if the config was refused. */
  reload(): Promise<boolean> {
    return this.#enqueue(async () => {
      this.#complaint = undefined;
      await Promise.all([...this.services.snapshot().realms.values()].map(({ store }) => store.refresh()));
      return this.#loadAndApply();
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#last;
    this.#retry?.close();
    this.#watcher?.close();
  }

  #enqueue(job: () => Promise<boolean>): Promise<boolean> {
    const result = this.#last.then(() => !this.#closed && job());
    this.#last = result.catch(() => undefined);
    return result;
  }

  async #loadAndApply(): Promise<boolean> {
    const { log, reloads } = this.services;
    this.#retry?.close();
    const since = Date.now();
    try {
      // The new config may need modules that are not loaded yet.
      checkFreeDescriptors();
      const config = await loadConfig(this.initial.origin);
      this.#checkFixed(config);
      await this.apply(config);
      this.#watch(config.files, since);
      this.#complaint = undefined;
      reloads.config.done++;
      log.info('reloaded the config');
      return true;
    } catch (error) {
      this.#complain(error);
      // The cure may be in a file that only the new config names, and that nothing watches yet.
      // Trying again by way of the watcher keeps a half-written file out.
      const { files } = this.services.snapshot().config;
      this.#retry = this.services.timer.poll(() => {
        this.#retry?.close();
        this.#watch(files, 0);
        return Promise.resolve();
      }, RETRY_INTERVAL);
      return false;
    }
  }

  /** Going on with half of such a change could leave a port open that the operator believes closed. */
  #checkFixed(config: Config): void {
    const changed = Object.entries(FIXED).filter(
      ([, read]) => !isDeepStrictEqual(read(config), read(this.initial)),
    );
    if (changed.length === 0) return;
    throw new HtgateError('bad-config', {
      place: config.origin.file ?? 'environment',
      message: `${changed.map(([name]) => name).join(' and ')} cannot change while htgate runs. Restart it, or undo that change.`,
    });
  }

  #complain(error: unknown): void {
    const { log, reloads } = this.services;
    const lines = error instanceof HtgateError ? error.problems.map(formatProblem) : [String(error)];
    if (this.#complaint === lines.join('\n')) return;
    this.#complaint = lines.join('\n');
    reloads.config.failed++;
    for (const line of lines) log.error(line);
    log.error('the config was not reloaded; the old one stays in force');
  }

  #watch(files: readonly string[], since: number): void {
    this.#watcher?.close();
    this.#watcher = watchFiles(files, () => void this.#enqueue(() => this.#loadAndApply()), {
      since,
      timer: this.services.timer,
      onDelay: (problem) => this.services.log.warn(formatProblem(problem)),
    });
  }
}
