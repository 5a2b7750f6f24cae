import { FairQueue } from '../auth/fair-queue.js';

const AT_ONCE = 2;
const MAX_WAITING = 16;

/** Bounds what users can spend on their own passwords: each change takes a bcrypt and a copy of the user file. */
export class PasswordChanges {
  readonly #queue = new FairQueue(AT_ONCE, MAX_WAITING);
  readonly #users = new Set<string>();

  /** `under-way`: this user has a change waiting or running. `busy`: too many others have. */
  async run(
    realm: string,
    name: string,
    change: () => Promise<void>,
  ): Promise<'done' | 'under-way' | 'busy'> {
    const user = JSON.stringify([realm, name]);
    if (this.#users.has(user)) return 'under-way';
    this.#users.add(user);
    try {
      return (await this.#queue.run({ client: user, failures: 0 }, change)) === 'busy' ? 'busy' : 'done';
    } finally {
      this.#users.delete(user);
    }
  }
}
