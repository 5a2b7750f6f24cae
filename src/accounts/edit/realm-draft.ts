import { HtgateError } from '../../problem.js';
import { type AccountSource, NO_ACCOUNTS } from '../store.js';
import type { Draft } from './draft.js';
import type { NamingRule } from './mentions.js';

/** What a config says around a realm. Edits use it only to warn, and to refuse a risky rename. */
export interface Surroundings {
  readonly rules: readonly NamingRule[];
  /** The config's tests that log in. */
  readonly tests?: readonly { readonly place: string; readonly user: string | undefined }[];
  /** Files that another realm reads together with other users or other groups. */
  readonly shared: readonly { readonly path: string; readonly realm: string }[];
}

/** A realm while it is being edited. */
export interface RealmDraft extends Surroundings {
  readonly source: AccountSource;
  readonly draft: Draft;
}

export function pathsOf({ userFiles, groupFiles }: AccountSource): string[] {
  return [...userFiles.map(({ path }) => path), ...groupFiles];
}

/** Where the realm has users that no edit can see, if anywhere. */
export function outsideOf({ htpasswdDir, directory }: AccountSource): string | undefined {
  if (htpasswdDir !== undefined) return 'the files of `htpasswd_dir`';
  return directory?.label;
}

export function refusal(code: HtgateError['code'], place: string, message: string): HtgateError {
  return new HtgateError(code, { place, message });
}

/** A source that is nothing but these files. */
export function sourceOf(parts: Partial<AccountSource>): AccountSource {
  return { title: '', ...NO_ACCOUNTS, ...parts };
}
