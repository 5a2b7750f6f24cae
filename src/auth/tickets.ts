import type { Clock } from '../clock.js';
import { sameSecret } from '../hashes/same-secret.js';

export type Sign = (purpose: string, text: string) => string;

/** A ticket whose signature is good, and which has not expired. */
export interface Ticket {
  readonly name: string;
  /** Whether it was made with this binding. Until then it proves nothing about the user as they are now. */
  readonly fits: (binding: string) => boolean;
}

const VALUE = /^(([\w-]+)\.(\d{1,15}))\.([\w-]{43})\.([\w-]{43})$/;

/** Signed notes that a user has passed one step of a login, such as the password before a code. None is a session. */
export class Tickets {
  constructor(
    /** The first signs, and all are accepted. */
    private readonly signers: readonly [Sign, ...Sign[]],
    private readonly clock: Clock,
  ) {}

  /** Only `read` with the same `purpose` accepts it. */
  issue(purpose: string, name: string, binding: string, lifetime: number): string {
    const [sign] = this.signers;
    const head = `${Buffer.from(name).toString('base64url')}.${Math.floor(this.clock() + lifetime)}`;
    const payload = `${head}.${sign('ticket seal', head + binding)}`;
    return `${payload}.${sign(`ticket for ${purpose}`, payload)}`;
  }

  read(purpose: string, value: string): Ticket | undefined {
    const [, head, name = '', expires, seal, signature = ''] = VALUE.exec(value) ?? [];
    const sign = this.signers.find((each) =>
      sameSecret(signature, each(`ticket for ${purpose}`, `${head}.${seal}`)),
    );
    if (!sign || !(Number(expires) > this.clock())) return undefined;
    return {
      name: Buffer.from(name, 'base64url').toString(),
      fits: (binding) => sign('ticket seal', `${head}${binding}`) === seal,
    };
  }
}
