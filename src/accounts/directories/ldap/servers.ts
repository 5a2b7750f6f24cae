import type { Problem } from '../../../problem.js';
import type { StoreContext } from '../../outage.js';
import { Connection, StepFailed } from './connection.js';
import { describeFailure, isDown } from './failures.js';
import type { RunSearch } from './find-groups.js';
import { BadResponse } from './responses.js';
import type { LdapSource } from './source.js';

/** A user's bind may wait for a slow hash, or for them to confirm the login on a phone. */
const BIND_TIMEOUT_MS = 10_000;

/**
 * The servers of one directory. Searches and binds go to one of them until it is down, and then to the next, so that
 * a password is tried where its entry was read.
 */
export class Servers {
  /** Why the last change of server was made. */
  lastChange: Problem | undefined;
  #current = 0;
  /** By URL, the lasting connection for searches. It is here only once it is logged in. */
  readonly #searchers = new Map<string, Connection>();
  readonly #connecting = new Map<string, Promise<Connection>>();
  #closed = false;

  constructor(
    private readonly source: LdapSource,
    private readonly context: StoreContext,
  ) {}

  search<Result>(ask: (search: RunSearch) => Promise<Result>): Promise<Result> {
    const askOn = (connection: Connection): Promise<Result> => ask((query) => connection.search(query));
    return this.#inTurn(async (url) => {
      const kept = this.#searchers.get(url);
      if (kept?.isOpen) {
        try {
          return await askOn(kept);
        } catch (error) {
          if (error instanceof StepFailed && error.cause instanceof BadResponse) throw error;
          // The server may have just closed it for being idle, or forgotten its login. A new one decides.
          kept.close();
        }
      }
      return askOn(await this.#searcherAt(url));
    });
  }

  /** On a connection of its own. Resolves only if the server accepts the password. */
  bind(dn: string, password: string): Promise<void> {
    return this.#inTurn(async (url) => {
      const connection = await Connection.open(url, this.source);
      await connection.bind(dn, password, BIND_TIMEOUT_MS).finally(() => connection.close());
    });
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#searchers.values()) connection.close();
  }

  /** Rejects with the last server's failure if all are down. */
  async #inTurn<Result>(use: (url: string) => Promise<Result>): Promise<Result> {
    const { urls } = this.source;
    const first = this.#current;
    let firstFailure: unknown;
    for (let tried = 0; ; tried++) {
      const index = (first + tried) % urls.length;
      const url = urls[index] ?? '';
      let answered = true;
      try {
        return await use(url);
      } catch (error) {
        answered = !isDown(error);
        firstFailure ??= error;
        if (answered || tried === urls.length - 1 || this.#closed) throw error;
      } finally {
        if (answered && tried > 0 && this.#current === first) {
          this.#current = index;
          const message = `${describeFailure(firstFailure)} ${url} is asked instead.`;
          this.lastChange = { place: urls[first] ?? '', message };
          this.context.emit({ kind: 'delayed', problem: this.lastChange });
        }
      }
    }
  }

  async #searcherAt(url: string): Promise<Connection> {
    const kept = this.#searchers.get(url);
    if (kept?.isOpen) return kept;
    const connecting =
      this.#connecting.get(url) ?? this.#logIn(url).finally(() => this.#connecting.delete(url));
    this.#connecting.set(url, connecting);
    return connecting;
  }

  async #logIn(url: string): Promise<Connection> {
    const { bindDn, secret = '' } = this.source;
    const connection = await Connection.open(url, this.source);
    try {
      if (bindDn !== undefined) await connection.bind(bindDn, secret);
      if (this.#closed) throw new Error('the store is closed');
    } catch (error) {
      connection.close();
      throw error;
    }
    this.#searchers.set(url, connection);
    return connection;
  }
}
