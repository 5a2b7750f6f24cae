import { randomBytes } from 'node:crypto';
import type { Outcomes } from '../auth/outcomes.js';
import type { Identity } from '../gate/decision.js';
import { DOUBLE_CLICK } from '../pages/resubmit.js';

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

interface Kept {
  readonly note: Note;
  readonly owner: string;
  readonly taken: boolean;
}

const LIFETIME = 60_000;

/** Carries a note over a redirect, so that no URL holds a secret or text of a stranger's choosing. */
export class Notes {
  constructor(private readonly outcomes: Outcomes) {}

  /** Gives the id to `take` it by. */
  async put(note: Note, { account }: Identity): Promise<string> {
    const id = randomBytes(16).toString('base64url');
    await this.outcomes.put(`note ${id}`, { note, owner: account.name, taken: false }, LIFETIME);
    return id;
  }

  /** Only for the admin who made the change, and only once for each time that they sent its form. */
  async take(id: string | null, { account }: Identity): Promise<Note | undefined> {
    const kept = id === null ? undefined : await this.outcomes.get<Kept>(`note ${id}`);
    if (kept?.owner !== account.name || kept.taken) return undefined;
    await this.outcomes.put(`note ${id}`, { ...kept, taken: true }, DOUBLE_CLICK);
    return kept.note;
  }

  /** The second click of a double click can discard a page that has just taken its note. */
  async putBack(id: string): Promise<void> {
    const kept = await this.outcomes.get<Kept>(`note ${id}`);
    if (kept?.taken) await this.outcomes.put(`note ${id}`, { ...kept, taken: false }, LIFETIME);
  }
}
