import { basename, dirname, isAbsolute, resolve } from 'node:path';
import { readTextFile, shortPath } from '../config/source-files.js';
import { parseUpstream } from '../config/read-upstream.js';
import { HtgateError, printable, type Problem } from '../problem.js';
import { isAccessRule } from './access/settings.js';
import { ApacheReader } from './apache/reader.js';
import { type Directive, faulty } from './apache/syntax.js';
import type { ImportContext } from './context.js';
import { describeOtherFormat } from './other-formats.js';
import { printConfig } from './print.js';
import { nameRealms } from './realms.js';
import { Report } from './report.js';
import type { ImportedRoute } from './site/cover.js';
import { isInside } from './site/htaccess.js';
import { translateHttps } from './site/https.js';
import { guardProxiedApp } from './site/proxied-app.js';
import { documentRootOf, translateSite } from './site/translate.js';
import { settleUserHeader } from './site/user-header.js';
import { findSites } from './site/virtual-hosts.js';

/** RFC 2606 reserves this name, so nothing is forwarded anywhere until it is replaced. */
const NO_UPSTREAM = 'http://upstream.invalid';

const EMPTY =
  'this file is empty, so it guards nothing and describes no site. Name the config that Apache runs.';
const GUARDS_NOTHING =
  'the config guards nothing: no route asks for a login or tests an address. Check that the right files and --port were named.';

export interface ImportOptions {
  readonly cwd?: string;
  /** Gets the requests that Apache served itself. */
  readonly upstream?: string | undefined;
  /** The folder on this machine that holds the files of the path `/`. */
  readonly root?: string | undefined;
  readonly serverRoot?: string | undefined;
  /** Whose virtual hosts to import. */
  readonly port?: string | undefined;
  /** Name → value; undefined for a name that is not defined. */
  readonly defines?: Map<string, string | undefined>;
}

export interface Imported {
  readonly config: string;
  /** What was not translated. The config denies there. */
  readonly problems: readonly Problem[];
  /** What was translated faithfully, but is unlikely to be meant. */
  readonly warnings: readonly Problem[];
  readonly notes: readonly Problem[];
}

/** A config that lets in nobody whom Apache, on these config or .htaccess files, would keep out. */
export function importApache(files: readonly string[], options: ImportOptions = {}): Imported {
  const { cwd = process.cwd(), upstream = NO_UPSTREAM, defines } = options;
  const checked = parseUpstream(upstream, cwd);
  if (!checked.ok) throw new HtgateError('bad-usage', { place: '--upstream', message: checked.message });
  if (checked.value.authorization !== undefined) {
    const message =
      'a login here would be printed. Leave it out, and add `username` and `password` to the config.';
    throw new HtgateError('bad-usage', { place: '--upstream', message });
  }
  const paths = [...new Set(files.map((file) => resolve(cwd, file)))];
  const shown = paths.map((path) => shortPath(path, cwd));
  const [place = ''] = shown;
  const texts = readAll(paths, cwd);

  const report = new Report();
  const readerOptions = { cwd, defines, serverRoot: options.serverRoot && resolve(cwd, options.serverRoot) };
  const reader = new ApacheReader(readerOptions);
  const named = paths.filter(
    (path) =>
      /htaccess/i.test(basename(path)) || new ApacheReader(readerOptions).read(path).some(isAccessRule),
  );
  const configs = paths.filter((path) => !named.includes(path));
  const directives = configs.flatMap((path) => reader.read(path));
  if (named.length === 0 && texts.every((text) => !/^[ \t]*[^#\s]/m.test(text)))
    directives.push(faulty({ place, message: EMPTY }));
  const sites = findSites(directives, options.port, report);
  const serverRoot = reader.serverRoot;
  const documentRoots = [...new Set(sites.flatMap((site) => documentRootOf(site, serverRoot) ?? []))];
  const root = chooseRoot(options.root && resolve(cwd, options.root), named, documentRoots, cwd, report);

  function read(path: string): Directive[] {
    const htaccess = reader.read(path);
    directives.push(...htaccess);
    return htaccess;
  }
  function pathOf({ args: [name = ''], place }: Directive): string {
    if (serverRoot !== undefined || isAbsolute(name)) return resolve(serverRoot ?? '/', name);
    const message = 'htgate looks for this file beside its config. Put it there, or pass --server-root.';
    report.note({ place, message });
    return name;
  }
  const context: ImportContext = {
    report,
    place,
    allDirectives: directives,
    sites,
    serverRoot,
    root,
    named,
    hasModSsl: reader.hasModSsl,
    hasMainConfig: reader.listsModules,
    read,
    pathOf,
    demands: [],
  };
  const translated = sites.map((site) => ({ site, own: translateSite(site, context) }));
  const guardsNothing = isAllPublic(translated.flatMap(({ own }) => own));
  const guarded = translated.flatMap(({ site, own }) =>
    options.upstream === undefined
      ? own
      : guardProxiedApp(own, site, { ...context, upstream, guardsNothing }),
  );
  const { routes, userHeader } = settleUserHeader(guarded, report);
  const settings = {
    ...translateHttps(routes, context),
    identity_headers: userHeader && { user: userHeader },
  };
  if (
    options.upstream === undefined &&
    routes.some(({ requirement, target }) => requirement.kind !== 'deny' && !target)
  ) {
    const message = `htgate serves no files, so what Apache served itself goes to ${NO_UPSTREAM} and gets 502. Name the app.`;
    report.note({ place: '--upstream', message });
  }
  const warnings = [...reader.warnings];
  if (isAllPublic(routes)) warnings.push({ place: printable(place), message: GUARDS_NOTHING });
  return {
    config: printConfig({
      files: shown,
      routes: nameRealms(routes, report),
      upstream,
      settings,
      report,
      warnings,
    }),
    problems: report.problems,
    warnings,
    notes: report.notes,
  };
}

/** Apart from the routes that deny. */
function isAllPublic(routes: readonly ImportedRoute[]): boolean {
  const kinds = new Set(routes.map(({ requirement }) => requirement.kind));
  kinds.delete('deny');
  return [...kinds].join() === 'public';
}

function readAll(paths: readonly string[], cwd: string): string[] {
  const texts: string[] = [];
  const problems: Problem[] = [];
  for (const path of paths) {
    const read = readTextFile(path);
    const message = read.ok ? describeOtherFormat(read.value.text) : `this file ${read.message}`;
    if (message !== undefined) problems.push({ place: shortPath(path, cwd), message });
    else if (read.ok) texts.push(read.value.text);
  }
  if (problems.length > 0) throw new HtgateError('bad-file', problems);
  return texts;
}

function chooseRoot(
  given: string | undefined,
  named: readonly string[],
  documentRoots: readonly string[],
  cwd: string,
  report: Report,
): string | undefined {
  if (given !== undefined && documentRoots.length > 1) {
    const message =
      'the sites have several document roots, and it can stand for one. Import them one at a time.';
    throw new HtgateError('bad-usage', { place: '--root', message });
  }
  let root = given;
  if (root === undefined && documentRoots.length === 0 && named[0] !== undefined) {
    let common = dirname(named[0]);
    while (!named.every((file) => isInside(common, file))) common = dirname(common);
    report.note({
      place: '--root',
      message: `${shortPath(common, cwd)} is taken to hold the files of the path /. If not, name the folder that does.`,
    });
    root = common;
  }
  const roots = root === undefined ? documentRoots : [root];
  const problems = named.flatMap((file, index) => {
    const place = shortPath(file, cwd);
    if (!roots.some((folder) => isInside(folder, file)))
      return [
        {
          place,
          message: 'this is outside the document root, so the path that it guards is unknown. Pass --root.',
        },
      ];
    const twin = named.slice(0, index).some((other) => dirname(other) === dirname(file));
    return twin
      ? [{ place, message: 'a folder has one .htaccess file. Put each in the folder that it guards.' }]
      : [];
  });
  if (problems.length > 0) throw new HtgateError('bad-usage', problems);
  return root;
}
