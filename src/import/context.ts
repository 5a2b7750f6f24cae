import type { Directive } from './apache/syntax.js';
import type { Report } from './report.js';
import type { Site } from './site/virtual-hosts.js';

/** What holds for a whole import. */
export interface ImportContext {
  readonly report: Report;
  /** Named in messages about the whole config. */
  readonly place: string;
  /** Every directive that has been read, those of other ports too. */
  readonly allDirectives: readonly Directive[];
  readonly sites: readonly Site[];
  readonly serverRoot: string | undefined;
  /** Where the document root's files are on this machine. */
  readonly root: string | undefined;
  /** The .htaccess files that the user named. */
  readonly named: readonly string[];
  readonly hasModSsl: boolean;
  /** The main config is among the files that were read. */
  readonly hasMainConfig: boolean;
  /** Reads an .htaccess file. */
  readonly read: (path: string) => Directive[];
  /** The file that a directive names, as the config is to name it. */
  readonly pathOf: (file: Directive) => string;
  /** Collects the lines that keep plain http out: SSLRequireSSL, or a redirect to https. */
  readonly demands: {
    readonly place: string;
    /** It tests X-Forwarded-Proto or the like, so a proxy before Apache ends TLS. */
    readonly front: boolean;
  }[];
}

/** What holds for one site of an import. */
export interface SiteContext extends ImportContext, Site {
  /** The inherited directives, then the site's own. */
  readonly directives: readonly Directive[];
  /** The same with all that are nested in them: every line of the site outside .htaccess files. */
  readonly siteLines: readonly Directive[];
  readonly documentRoot: string | undefined;
  /** Collects every method that is named. */
  readonly methods: Set<string>;
}
