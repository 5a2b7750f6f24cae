import { FairQueue } from '../auth/fair-queue.js';
import type { Services } from '../gate/services.js';
import type { LiveRealm, Snapshot } from '../gate/snapshot.js';
import { HtgateError } from '../problem.js';

const AT_ONCE = 2;
const MAX_WAITING = 16;

/** The user has another change waiting or running. */
export class EditUnderWay extends HtgateError {}

/** Bounds what users can spend on changes to their own accounts: each takes a copy of a file, and some a bcrypt. */
export class OwnEdits {
  readonly #queue = new FairQueue(AT_ONCE, MAX_WAITING);
  readonly #users = new Set<string>();

  constructor(private readonly services: Services) {}

  /** Makes the edit in its turn, and puts it in force. Rejects with an HtgateError if it gets no turn. */
  async run<Result>(realm: LiveRealm, name: string, edit: () => Promise<Result>): Promise<Result> {
    const user = JSON.stringify([realm.name, name]);
    const place = `realm ${realm.name}`;
    if (this.#users.has(user))
      throw new EditUnderWay('cannot-write', {
        place,
        message: 'an earlier change of this user is under way.',
      });
    this.#users.add(user);
    try {
      const done = await this.#queue.run({ client: user, failures: 0 }, async () => {
        const result = await edit();
        await refreshStores(this.services.snapshot(), realm);
        return { result };
      });
      if (done !== 'busy') return done.result;
      throw new HtgateError('cannot-write', { place, message: 'too many changes are waiting. Try again.' });
    } finally {
      this.#users.delete(user);
    }
  }
}

/** Puts an edit in force before it is reported as done, also in other realms that read the same files. */
export async function refreshStores({ realms }: Snapshot, edited: LiveRealm): Promise<void> {
  const stores = new Set([edited, ...realms.values()].map(({ store }) => store));
  await Promise.all([...stores].map((store) => store.takeFinished()));
}
