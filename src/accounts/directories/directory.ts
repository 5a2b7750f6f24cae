import type { Problem } from '../../problem.js';
import type { AccountIndex } from '../account-index.js';
import type { Lookup } from '../store.js';

/** A database or program, asked about the names that no file has. */
export interface Directory {
  find(name: string, index: AccountIndex): Lookup | Promise<Lookup>;
  /** See `AccountStore.recall`. */
  recall(name: string, index: AccountIndex): Lookup | undefined;
  readonly available: boolean;
  readonly warnings: readonly Problem[];
  /** Drops whatever it remembers about users. */
  forget?(): void;
  close(): Promise<void>;
}

export const UNAVAILABLE: Lookup = { kind: 'unavailable' };
