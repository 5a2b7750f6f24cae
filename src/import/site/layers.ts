import { basename } from 'node:path';
import { barred, isAccessRule, readSettings } from '../access/settings.js';
import { isHarmless } from '../apache/harmless.js';
import { type Directive, faulty } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import { isPrefix } from '../paths/intersect.js';
import {
  after,
  ANYTHING,
  BELOW,
  choice,
  includes,
  type Language,
  literal,
  sequence,
} from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';
import { toRoutePattern } from '../paths/route-pattern.js';
import { hasWildcard, readWildcard } from '../paths/wildcard.js';
import { findUserVariables, isDiversion, readDiversions } from './diversions.js';
import { bearsOn, findFolderSections, type Section } from './folders.js';
import { type HeaderContext, type HeaderRule, readRequestHeader, readResponseHeaders } from './headers.js';
import type { Layer, Scope } from './layer.js';
import { ALIAS_KEYS, type FolderMount, type Mount, PROXY_KEYS } from './mounts.js';
import { boundOf, filesIn, hasStem, readFileNames, readLocation, regexOf } from './section-patterns.js';
import { findStockLayers } from './stock-rules.js';

const UNREADABLE =
  'this pattern has no equal in RE2 syntax. Write it without look-around or back-references.';
/** Directives that lay out a site. They are read with its mounts and sections, not as access settings. */
const SERVER_KEYS =
  /^(?:<(?:directory|location|proxy|files)(?:match)?|documentroot|servername|serveralias|accessfilename|traceenable|remoteip\w+)$/;
const PLAIN_SITE =
  'this site has no `SSLEngine on`, so Apache refuses every request here. Pass the --port of the site that has.';

interface LayerContext extends SiteContext, HeaderContext {
  /** Some Files section guards a file that MultiViews would serve under another name. */
  readonly negotiable: boolean;
  readonly responseRules: ReadonlyMap<Directive, HeaderRule>;
}

/** Everything in a site's config that bears on access, each stage in the order in which Apache merges it. */
export function findLayers(
  mounts: readonly Mount[],
  context: SiteContext,
): { layers: Layer[]; indexNames: string[] } {
  const { directives } = context;
  const sections: Section[] = [
    { scope: { stage: 'directory', within: [BELOW] }, directives: forServer(directives) },
    ...mounts.flatMap((mount) => {
      if (mount.kind === 'folder') return folderSections(mount, mounts, context);
      return mount.kind === 'proxy' ? proxySections(mount, directives) : [];
    }),
    ...directives.filter(({ key }) => key === '<location' || key === '<locationmatch').map(locationSection),
  ];
  const all = sections.flatMap((section) => section.directives);
  const negotiable = all.some(
    (one) => isFiles(one) && !isHarmless(one) && hasStem(readFileNames(one) ?? ANYTHING),
  );
  const indexes = all.filter(({ key }) => key === 'directoryindex').flatMap(({ args }) => args);
  const stated = directives.some(({ key }) => key === 'directoryindex');
  const userValues = new Map([
    ['expr=%{REMOTE_USER}', true],
    ['%{REMOTE_USER}s', context.hasModSsl],
    // Apache sets this variable only for CGI programs, and after the headers.
    ['%{REMOTE_USER}e', false],
    ...Array.from(findUserVariables(directives, all), ([name, works]) => [`%{${name}}e`, works] as const),
  ]);
  const placeable = new Set(sections.filter(isWholePath).flatMap((section) => section.directives));
  const responseRules = readResponseHeaders([...directives, ...all], placeable, context.report);
  return {
    layers: [
      ...mounts.flatMap((mount) => (mount.kind === 'folder' ? findStockLayers(mount, all, context) : [])),
      ...sections.flatMap((one) => layersOf(one, { ...context, negotiable, userValues, responseRules })),
    ],
    indexNames: [...new Set([...indexes, ...(stated ? [] : ['index.html', 'index.php'])])].filter(
      (name) => !/^disabled$|\//i.test(name),
    ),
  };
}

/** A pattern may overlap with others in a way that denies, which is too high a price for a response header. */
function isWholePath({ scope: { within, except, surely, mount } }: Section): boolean {
  const isPath = (paths: Language): boolean => mount?.kind === 'proxy' || 'path' in toRoutePattern(paths);
  return !except && !surely && within.every((paths) => isPrefix(paths) && isPath(paths));
}

function forServer(directives: readonly Directive[]): Directive[] {
  return directives
    .filter(({ key }) => !SERVER_KEYS.test(key) && !PROXY_KEYS.includes(key) && !ALIAS_KEYS.includes(key))
    .map((directive) => {
      const message = `Apache takes ${directive.name} only in a section or an .htaccess file. Move it into one.`;
      return isAccessRule(directive) ? faulty({ place: directive.place, message }) : directive;
    });
}

function folderSections(mount: FolderMount, mounts: readonly Mount[], context: SiteContext): Section[] {
  const { directives } = context;
  const isForAlias = (section: Directive): boolean =>
    mounts.some(
      (other) => other.kind === 'folder' && other.folder !== undefined && bearsOn(section, other.folder),
    );
  const unplaced = directives
    .filter((one) => mount.folder === undefined && /^<directory(?:match)?$/.test(one.key))
    .filter((section) => section.args.join() !== '/' && !isHarmless(section) && !isForAlias(section))
    .map(({ place }) =>
      faulty({
        place,
        message: 'there is no DocumentRoot to tell which paths this is for. Pass it as --root.',
      }),
    );
  const folder = literal(mount.url);
  const scope: Scope = { stage: 'directory', mount, folder, within: [sequence(folder, BELOW)] };
  return [
    { scope, directives: [...unplaced, ...directives.filter(isFiles)] },
    ...findFolderSections(mount, context),
  ];
}

/** Apache tests these against the URL that a request is sent to. */
function proxySections(
  mount: Extract<Mount, { kind: 'proxy' }>,
  directives: readonly Directive[],
): Section[] {
  return directives
    .filter(({ key }) => key === '<proxy' || key === '<proxymatch')
    .map((section): Section => {
      const regex = regexOf(section);
      const url = (section.args[0] ?? '').replace(/^proxy:/i, '');
      const plain = hasWildcard(url) ? readWildcard(url, true) : sequence(literal(url), ANYTHING);
      const urls = regex === undefined ? plain : readPcre(regex);
      const within = urls ? sequence(literal(mount.url), after(urls, mount.remote)) : mount.paths;
      return {
        scope: { stage: 'directory', mount, within: [within] },
        directives: urls ? section.children : unreadable(section),
      };
    });
}

function locationSection(section: Directive): Section {
  const paths = readLocation(section);
  const scope: Scope = {
    stage: 'location',
    within: [paths?.within ?? boundOf(regexOf(section))],
    except: paths?.except,
  };
  return {
    scope,
    directives: paths ? section.children.filter(({ key }) => !PROXY_KEYS.includes(key)) : unreadable(section),
  };
}

function unreadable(section: Directive): readonly Directive[] {
  return isHarmless(section) ? section.children : [faulty({ place: section.place, message: UNREADABLE })];
}

function isFiles({ key }: Directive): boolean {
  return key === '<files' || key === '<filesmatch';
}

function layersOf({ scope, directives, unsureAt }: Section, context: LayerContext): Layer[] {
  const { folder, mount } = scope;
  const nested = folder && mount?.kind === 'folder' ? directives.filter(isFiles) : [];
  const headers: HeaderRule[] = [];
  const own = directives.flatMap((one) => {
    const { key, place } = one;
    // With `surely`, the files on disk decide whether the section applies, and a route's headers cannot.
    const rule =
      key === 'requestheader' && !scope.surely
        ? readRequestHeader(one, context, mount !== undefined || scope.stage !== 'directory')
        : context.responseRules.get(one);
    if (rule) headers.push(rule);
    if (key === 'sslrequiressl') {
      if (context.scheme === 'http') return faulty({ place, message: PLAIN_SITE });
      context.demands.push({ place, front: false });
      return [];
    }
    const isRead = rule ?? (nested.includes(one) || isDiversion(one) || isReadElsewhere(one));
    return isRead || (key === 'options' && !context.negotiable) ? [] : one;
  });
  const settings = readSettings(own, context);
  const message =
    'whether this applies depends on the files on disk, so it only restricts. Use <Directory> or <Location> to open.';
  const layer: Layer = {
    ...scope,
    settings,
    headers,
    ...(unsureAt !== undefined && { ifUnsure: { place: unsureAt, message } }),
  };
  const files = joinFiles(nested).flatMap(({ section, names }) => {
    if (!names && !isHarmless(section))
      return [{ ...scope, settings: barred({ place: section.place, message: UNREADABLE }) }];
    if (!names || !folder || mount?.kind !== 'folder') return [];
    const { within, surely } = filesIn(folder, names, mount.scripts);
    const scopes: Scope[] = [{ stage: 'files', mount, within: [within], surely }];
    // An alias may be for a single file, whose name is then not in the path.
    if (mount.url !== '' && surely && includes(names, basename(mount.folder ?? '')))
      scopes.push({ stage: 'files', mount, within: [mount.paths], surely: literal('') });
    return scopes.flatMap((one) => layersOf({ scope: one, directives: section.children }, context));
  });
  return [
    ...(own.every(isHarmless) && files.length + headers.length === 0 ? [] : [layer]),
    ...joinBarriers(readDiversions(directives.filter(isDiversion), scope, context)),
    ...files,
  ];
}

function isReadElsewhere({ key, args }: Directive): boolean {
  if (key === 'directoryindex') return !args.some((name) => name.includes('/'));
  return key === 'allowoverride' || key === 'proxypreservehost';
}

/** Each pattern that can match anywhere in a path doubles the regions. Up to this many, each keeps its own route. */
const FEW = 4;

interface FilesSection {
  readonly section: Directive;
  /** Undefined if they cannot be told. */
  readonly names: Language | undefined;
}

/** In a long list of Files sections, neighbours that say the same become one. */
function joinFiles(sections: readonly Directive[]): FilesSection[] {
  const wordsOf = ({ children }: Directive): string =>
    JSON.stringify(children, ['key', 'args', 'children', 'fault']);
  const joined: FilesSection[] = [];
  for (const section of sections) {
    const names = readFileNames(section);
    const last = joined.at(-1);
    if (sections.length > FEW && names && last?.names && wordsOf(last.section) === wordsOf(section))
      joined[joined.length - 1] = { ...last, names: choice([last.names, names]) };
    else joined.push({ section, names });
  }
  return joined;
}

/** Takes the layers of one section's rewrites and redirects. Many that deny by pattern become one. */
function joinBarriers(layers: readonly Layer[]): readonly Layer[] {
  const patternOf = ({ within }: Layer): Language => within.at(-1) as Language;
  const barriers = layers.filter(
    (layer) => layer.settings.barrier && !layer.spares && !isPrefix(patternOf(layer)),
  );
  const [first] = barriers;
  if (!first || barriers.length <= FEW) return layers;
  const joined: Layer = {
    ...first,
    within: first.within.with(-1, choice(barriers.map(patternOf))),
    settings: { ...first.settings, problems: barriers.flatMap(({ settings }) => settings.problems) },
  };
  return [joined, ...layers.filter((layer) => !barriers.includes(layer))];
}
