import type { Problem } from '../problem.js';
import type { Roster } from './roster.js';
import type { Lookup } from './store.js';

/** A database or program, asked about the names that no file has. */
export interface Outside {
  find(name: string, roster: Roster): Lookup | Promise<Lookup>;
  readonly available: boolean;
  readonly warnings: readonly Problem[];
  /** Drops whatever it remembers about users. */
  forget?(): void;
  close(): Promise<void>;
}

export const UNAVAILABLE: Lookup = { kind: 'unavailable' };
