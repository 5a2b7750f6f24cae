import { isAbsolute, relative, resolve } from 'node:path';
import { readSettings } from '../access/settings.js';
import { type Directive, flatten } from '../apache/syntax.js';
import type { SiteContext } from '../context.js';
import { BELOW, type Language, literal, SEGMENT, sequence } from '../paths/language.js';
import { bearsOn } from './folders.js';
import { isInside } from './htaccess.js';
import type { Layer } from './layer.js';
import type { FolderMount } from './mounts.js';

// What the main config of a stock Apache denies. An .htaccess file or a site's own file does not repeat it.

const PLACE = 'a stock Apache';
/** The folders that the stock configs of Debian, Red Hat and Apache itself open. */
const OPEN_FOLDERS = ['/var/www', '/usr/share', '/usr/local/apache2/htdocs'];
const DENY_ALL: Directive = {
  key: 'require',
  name: 'Require',
  args: ['all', 'denied'],
  text: 'all denied',
  place: PLACE,
  children: [],
};

/** `all` are the directives of the site's sections and .htaccess files. The layers go before all others. */
export function findStockLayers(
  mount: FolderMount,
  all: readonly Directive[],
  context: SiteContext,
): Layer[] {
  const barrier = (place: string, path: Language): Layer => ({
    stage: 'files',
    mount,
    within: [sequence(literal(mount.url), path, BELOW)],
    settings: { login: {}, barrier: place, problems: [] },
  });
  return [
    ...closedFolder(mount, context),
    barrier(PLACE, sequence(BELOW, literal('/.ht'), SEGMENT)),
    ...flatten(all).flatMap((line) =>
      pathsOfAccountFile(line, mount, context).map((path) => barrier(line.place, literal(path))),
    ),
  ];
}

/**
 * `<Directory />` denies every folder that no other section opens. A site's document root is taken to be open, unless
 * the site opens only folders below it.
 */
function closedFolder(mount: FolderMount, context: SiteContext): Layer[] {
  const { folder } = mount;
  if (context.hasMainConfig || folder === undefined) return [];
  const ruling = context.directives.filter(
    ({ key, children }) => key === '<directory' && flatten(children).some((one) => one.key === 'require'),
  );
  const opensPart = ruling.some(
    (section) =>
      bearsOn(section, context.documentRoot ?? folder) &&
      section.children.some(({ key, args }) => key === 'require' && /^all,granted$/i.test(args.join())),
  );
  const open = OPEN_FOLDERS.concat(opensPart ? [] : (context.documentRoot ?? []));
  const ruled = ruling.map(({ args: [path = ''] }) => path).filter((path) => isAbsolute(path));
  if ([...open, ...ruled].some((one) => isInside(one, folder))) return [];
  context.report.note({
    place: folder,
    message:
      'a stock Apache denies this folder, apart from what a section opens. If yours does not, import its main config.',
  });
  return [{ stage: 'directory', mount, within: [mount.paths], settings: readSettings([DENY_ALL], context) }];
}

/** Where a user or group file could be fetched below the mount, whatever its name. */
function pathsOfAccountFile(
  { key, args: [name = ''] }: Directive,
  { folder }: FolderMount,
  { serverRoot, documentRoot, root }: SiteContext,
): string[] {
  if (!/^auth(?:user|group)file$/.test(key) || (serverRoot === undefined && !isAbsolute(name))) return [];
  const file = resolve(serverRoot ?? '/', name);
  return [folder, folder === documentRoot ? root : undefined].flatMap((top) =>
    top !== undefined && top !== file && isInside(top, file) ? `/${relative(top, file)}` : [],
  );
}
