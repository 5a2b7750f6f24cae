import { randomBytes } from 'node:crypto';
import { type Clock, type Stopwatch, stopwatchOf } from '../clock.js';
import type { Identity } from '../gate/decision.js';

/** The message that tells an admin how a change went. Plain text. */
export interface Note {
  readonly failed: boolean;
  readonly text: string;
  readonly details: readonly string[];
  readonly secret?: Secret | undefined;
}

/** Something that the console made, to show once. */
export interface Secret {
  readonly kind: 'password' | 'token' | 'invitation';
  readonly text: string;
}

const LIFETIME = 60_000;

/** Carries a note over a redirect, so that no URL holds a secret or text of a stranger's choosing. */
export class Notes {
  readonly #waiting = new Map<string, { note: Note; owner: string; until: number }>();
  readonly #elapsed: Stopwatch;

  constructor(clock: Clock) {
    this.#elapsed = stopwatchOf(clock);
  }

  /** Gives the id to `take` it by. */
  put(note: Note, { account }: Identity): string {
    this.#sweep();
    const id = randomBytes(12).toString('base64url');
    this.#waiting.set(id, { note, owner: account.name, until: this.#elapsed() + LIFETIME });
    return id;
  }

  /** Only once, and only for the admin who made the change. */
  take(id: string | null, { account }: Identity): Note | undefined {
    this.#sweep();
    const waiting = this.#waiting.get(id ?? '');
    if (waiting?.owner !== account.name) return undefined;
    this.#waiting.delete(id ?? '');
    return waiting.note;
  }

  #sweep(): void {
    for (const [id, { until }] of this.#waiting) if (until <= this.#elapsed()) this.#waiting.delete(id);
  }
}
