import { createHmac, randomBytes } from 'node:crypto';
import type { Block } from '../auth/throttle.js';
import type { Snapshot } from '../gate/snapshot.js';

/** Speaks of the throttle's blocks without their keys: the name in one may be a password typed in the wrong box. */
export class Blocks {
  readonly #secret = randomBytes(32);

  idOf({ key }: Block): string {
    return createHmac('sha256', this.#secret).update(key).digest('base64url');
  }

  find(id: string, { throttle }: Snapshot): Block | undefined {
    return throttle?.blocks().find((block) => this.idOf(block) === id);
  }
}

/** The block's user, if there is such a user. An outside program is found to have every name, so none counts. */
export async function provenName({ realm, name }: Block, { realms }: Snapshot): Promise<string | undefined> {
  if (realm === undefined || name === undefined) return undefined;
  const lookup = await realms.get(realm)?.store.find(name, '');
  return lookup?.kind === 'unusable' || (lookup?.kind === 'found' && !lookup.account.check)
    ? name
    : undefined;
}
