import type { Problem } from '../../problem.js';
import type { Settings } from '../access/settings.js';
import type { Language } from '../paths/language.js';
import type { HeaderRule } from './headers.js';
import type { Mount } from './mounts.js';

/** Apache merges the sections of each stage with each other first, and then the stages in this order. */
export const STAGES = ['directory', 'files', 'location'] as const;

/** The requests that a section is for. */
export interface Scope {
  readonly stage: (typeof STAGES)[number];
  /** Only paths that are served from here. */
  readonly mount?: Mount;
  /** Only paths in all of these. */
  readonly within: readonly Language[];
  readonly except?: Language | undefined;
  /** Outside this, it depends on the files on disk whether the section applies. */
  readonly surely?: Language | undefined;
  /** For a Directory or an .htaccess file, the path of its folder with no last slash. */
  readonly folder?: Language;
  /** The folder lies above the mount, and `folder` is only the mount's own path. */
  readonly above?: boolean;
}

/** A section's settings and where they apply. */
export interface Layer extends Scope {
  readonly settings: Settings;
  readonly headers?: readonly HeaderRule[];
  readonly detour?: Detour;
  /** Host names for which it does not apply, as the conditions of its RewriteRule are false. */
  readonly spares?: readonly string[];
  /** To be reported if not knowing whether the section applies keeps someone out. */
  readonly ifUnsure?: Problem;
}

/** An internal rewrite: Apache may serve one of these paths instead, under the rules for that path. */
export interface Detour {
  readonly to: Language;
  readonly place: string;
}
