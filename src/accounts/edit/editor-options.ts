import type { Clock } from '../../clock.js';
import type { MakeableFormat } from '../../hashes/make.js';
import type { AccountSource, AccountStore } from '../store.js';
import type { ConfigReferences } from './draft.js';
import type { editFiles } from './edit-files.js';
import type { HashMaker } from './passwords.js';

/** What an edit knows beside the realm's own files. `editorOf` fills in all that a config says. */
export interface EditorOptions extends Partial<ConfigReferences> {
  /** Every realm of the config. Default: only the one that is edited. */
  readonly realms?: readonly AccountSource[];
  /** Those of them that `state_dir` records a login to. */
  readonly withLogins?: readonly AccountSource[];
  /** Set by a running server. It started with all its files, so any that is missing is lost. */
  readonly store?: AccountStore;
  readonly clock?: Clock;
  /** Default: bcrypt at cost 10, on this thread. */
  readonly makeHash?: HashMaker;
  /** What `makeHash` makes, so that a password it would cut short is refused. Default: bcrypt. */
  readonly format?: MakeableFormat;
  /** Stands in for `editFiles`. The console's also refuses an edit that would lock its admin out. */
  readonly editFiles?: typeof editFiles;
}
