import { dirname, join, posix, relative } from 'node:path';
import { isHarmless } from '../apache/harmless.js';
import { kindOf } from '../apache/include.js';
import { type Directive, faulty } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import {
  after,
  BELOW,
  isNothing,
  type Language,
  literal,
  NOTHING,
  sequence,
  sequenceOf,
} from '../paths/language.js';
import { readPcre } from '../paths/pcre.js';
import { readWildcard } from '../paths/wildcard.js';
import { checkOverrides, findHtaccess, foldersAbove, type Found, isInside } from './htaccess.js';
import type { Scope } from './layer.js';
import type { FolderMount } from './mounts.js';
import { regexOf, segmentsOf, stepsBelow } from './section-patterns.js';

/** Directives and the requests that they are for. */
export interface Section {
  readonly scope: Scope;
  readonly directives: readonly Directive[];
  /** The place of a DirectoryMatch, which Apache tests against a file's name that cannot be known. */
  readonly unsureAt?: string;
}

interface Folder {
  readonly steps: readonly Language[];
  readonly directives: readonly Directive[];
}

/** The Directory sections and .htaccess files that bear on a mount, in the order in which Apache merges them. */
export function findFolderSections(mount: FolderMount, context: SiteContext): Section[] {
  const { directives } = context;
  const sections = directives.filter(({ key }) => key === '<directory' || key === '<directorymatch');
  const folders = sections.filter((section) => regexOf(section) === undefined).map(readFolder);
  // The sort is stable, which keeps an .htaccess file after the sections for the same folder.
  const byDepth = (a: Folder, b: Folder): number => a.steps.length - b.steps.length;
  folders.sort(byDepth);
  const names = directives.findLast(({ key }) => key === 'accessfilename')?.args ?? ['.htaccess'];
  const placed = [...folders, ...readHtaccess(mount, folders, names, context)]
    .sort(byDepth)
    .flatMap((one): Section[] => {
      const steps =
        mount.folder === undefined && one.steps.length > 0
          ? undefined
          : stepsBelow(one.steps, mount.folder ?? '/');
      if (!steps) return [];
      const folder = sequenceOf([literal(mount.url), ...steps.flatMap((step) => [literal('/'), step])]);
      const above = one.steps.length < segmentsOf(mount.folder ?? '/unknown').length;
      return [
        {
          directives: one.directives,
          scope: { stage: 'directory', mount, folder, above, within: [sequence(folder, BELOW)] },
        },
      ];
    });
  const slashesIn = (section: Directive): number => regexOf(section)?.split('/').length ?? 0;
  const matches = sections.filter((section) => slashesIn(section) > 0 && !isHarmless(section));
  return [
    ...placed,
    ...matches.sort((a, b) => slashesIn(a) - slashesIn(b)).flatMap((section) => readMatch(section, mount)),
  ];
}

/** Whether this Directory section is for some of the files in `folder`. */
export function bearsOn(section: Directive, folder: string): boolean {
  return regexOf(section) === undefined && stepsBelow(readFolder(section).steps, folder) !== undefined;
}

function readFolder({ args, children, place }: Directive): Folder {
  const [path = '', ...more] = args;
  const steps = segmentsOf(posix.normalize(path)).map((segment) => readWildcard(segment));
  if (path.startsWith('/') && more.length === 0 && steps.every((step) => step !== undefined))
    return { steps, directives: children };
  const message = 'this is not one absolute path that can be read. Write it like /var/www/html.';
  return { steps: [], directives: children.every(isHarmless) ? children : [faulty({ place, message })] };
}

function readMatch(section: Directive, mount: FolderMount): Section[] {
  const { place, children } = section;
  const files = readPcre(regexOf(section) ?? '');
  if (!files) {
    const message =
      'this expression has no equal in RE2 syntax. Write it without look-around or back-references.';
    return [
      { scope: { stage: 'directory', mount, within: [BELOW] }, directives: [faulty({ place, message })] },
    ];
  }
  const within = sequence(literal(mount.url), after(files, mount.folder?.replace(/\/$/, '') ?? ''), BELOW);
  if (isNothing(within)) return [];
  return [
    {
      scope: { stage: 'directory', mount, within: [within], surely: NOTHING },
      directives: children,
      unsureAt: place,
    },
  ];
}

function readHtaccess(
  { folder: top }: FolderMount,
  folders: readonly Folder[],
  names: readonly string[],
  { report, documentRoot = '/', root, named, read }: SiteContext,
): Folder[] {
  if (top === undefined) return [];
  const overridesIn = ({ directives }: Folder): (readonly string[])[] =>
    directives.flatMap(({ key, args }) => (key === 'allowoverride' ? [args] : []));
  const permits = (words: readonly string[] | undefined): words is string[] =>
    words !== undefined && !/^none$/i.test(words.join());
  const overridesAt = (folder: string): readonly string[] | undefined =>
    folders
      .filter(({ steps }) => stepsBelow(steps, folder)?.length === 0)
      .flatMap(overridesIn)
      .at(-1) ?? (named.length > 0 && isInside(documentRoot, folder) ? ['all'] : undefined);
  const below = folders.filter(({ steps }) => (stepsBelow(steps, top)?.length ?? 0) > 0);
  const here =
    root !== undefined && isInside(documentRoot, top) ? join(root, relative(documentRoot, top)) : top;

  const mine = named
    .filter((file) => isInside(here, file))
    .map((file): Found => ({ folder: dirname(file), file }));
  const searched = permits(overridesAt(top)) || below.flatMap(overridesIn).some(permits);
  const others = searched && kindOf(here) !== 'file' ? findHtaccess(here, names) : [];
  const inside = [
    ...mine,
    ...others.filter((other) => 'problem' in other || !mine.some(({ folder }) => folder === other.folder)),
  ];
  const outer = foldersAbove(top)
    .filter((folder) => permits(overridesAt(folder)))
    .flatMap((folder): Found[] => {
      const file = names.map((name) => join(folder, name)).find((path) => kindOf(path));
      return file === undefined ? [] : [{ folder, file }];
    });
  return [
    ...outer,
    ...inside.map((one) => ({ ...one, folder: join(top, relative(here, one.folder)) })),
  ].flatMap((one): Folder[] => {
    const steps = segmentsOf(one.folder).map(literal);
    if ('problem' in one) return [{ steps, directives: [faulty(one.problem)] }];
    const allowed = overridesAt(one.folder);
    if (permits(allowed)) return [{ steps, directives: checkOverrides(read(one.file), allowed) }];
    report.note({ place: one.file, message: 'left out, as AllowOverride None makes Apache ignore it.' });
    return [];
  });
}
