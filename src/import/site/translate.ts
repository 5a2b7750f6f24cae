import { resolve } from 'node:path';
import { hostMatches } from '../../policy/host.js';
import { denied } from '../access/access.js';
import { OTHER_METHODS } from '../access/require.js';
import { flatten } from '../apache/syntax.js';
import type { ImportContext, SiteContext } from '../context.js';
import { splitStart } from '../paths/intersect.js';
import { ANYTHING, BELOW, type Language, literal, oneOf, sequence } from '../paths/language.js';
import { findRegions } from '../paths/regions.js';
import { cover, type ImportedRoute, toRoutes } from './cover.js';
import type { Layer } from './layer.js';
import { findLayers } from './layers.js';
import { findMounts, type Mount } from './mounts.js';
import { Outcomes } from './outcomes.js';
import type { Site } from './virtual-hosts.js';

/** Tells `/a` from `/a/`. The opposite pattern would not do: htgate also reads `/a` as `/a/`, so it would guard both. */
const NO_LAST_SLASH = sequence(ANYTHING, oneOf('/', true));

export function documentRootOf(
  { inherited, own }: Pick<Site, 'inherited' | 'own'>,
  serverRoot = '/',
): string | undefined {
  const written = [...inherited, ...own].findLast(({ key }) => key === 'documentroot')?.args[0];
  return written === undefined ? undefined : resolve(serverRoot, written);
}

/** Routes for every path of a site. */
export function translateSite(site: Site, whole: ImportContext): ImportedRoute[] {
  const directives = [...site.inherited, ...site.own];
  const context: SiteContext = {
    ...whole,
    ...site,
    directives,
    siteLines: flatten(directives),
    documentRoot: documentRootOf(site, whole.serverRoot) ?? whole.root,
    methods: new Set(),
  };
  const mounts = findMounts(context);
  const { layers, indexNames } = findLayers(mounts, context);
  return splitByHost(site, layers).flatMap((part) => routesOf(part, mounts, indexNames, context));
}

/** Some host names of a site, and the layers that apply to them. */
interface SitePart {
  readonly hosts: Site['hosts'];
  readonly layers: readonly Layer[];
}

/** Names that the conditions of a RewriteRule spare get routes of their own, before those of all other names. */
function splitByHost({ hosts }: Site, layers: readonly Layer[]): SitePart[] {
  const spared = [...new Set(layers.flatMap(({ spares }) => spares ?? []))].filter(
    (name) => hosts?.some((host) => hostMatches(host, name)) ?? true,
  );
  const parts = new Map<string, SitePart>();
  for (const name of spared) {
    const applies = layers.map(({ spares }) => !spares?.includes(name));
    const alike = parts.get(applies.join())?.hosts ?? [];
    parts.set(applies.join(), { hosts: [...alike, name], layers: layers.filter((_, at) => applies[at]) });
  }
  const others = hosts?.filter((host) => !spared.includes(host));
  return [...parts.values(), ...(others?.length === 0 ? [] : [{ hosts: others, layers }])];
}

function routesOf(
  { hosts, layers }: SitePart,
  mounts: readonly Mount[],
  indexNames: readonly string[],
  context: SiteContext,
): ImportedRoute[] {
  const { report, directives } = context;
  const deny = (place: string, methods?: string[]): ImportedRoute => ({
    ...denied([place]),
    paths: BELOW,
    hosts,
    methods,
  });

  const stated = [
    ...layers.flatMap(({ within, except, surely }) => [...within, except ?? [], surely ?? []].flat()),
    ...mounts.map(({ paths }) => paths),
  ];
  const patterns = [
    ...new Map(
      [BELOW, ...stated, ...stated.flatMap((paths) => folderOfIndex(paths, indexNames))].map((paths) => [
        paths.source,
        paths,
      ]),
    ).values(),
  ];
  const regions = findRegions(
    [...patterns, NO_LAST_SLASH, ...layers.flatMap(({ detour }) => detour?.to ?? [])],
    indexNames,
  );
  if (!regions) {
    const message =
      'its patterns overlap in too many ways. Join or remove some. Until then, the site is denied.';
    const place = context.own[0]?.place ?? context.place;
    report.problem({ place, message });
    return [deny(place)];
  }

  const addressDiffers = usesRemoteIp(context);
  const outcomes = new Outcomes(regions, layers, mounts, { ...context, addressDiffers });
  const methods = [...context.methods, OTHER_METHODS];
  const cells = regions.map((region) => ({
    region,
    outcomes: methods.map((method) => outcomes.at(region, method)),
  }));
  const trace = directives.findLast(({ key }) => key === 'traceenable');
  return [
    ...(trace && /^off$/i.test(trace.args.join()) ? [deny(trace.place, ['TRACE'])] : []),
    ...toRoutes(cover(cells, patterns, [NO_LAST_SLASH], report), methods, hosts),
  ];
}

/** A rule for /a/index.php is one for /a/ too. */
function folderOfIndex(paths: Language, indexNames: readonly string[]): Language[] {
  const { start } = splitStart(paths);
  const folder = start.slice(0, start.lastIndexOf('/') + 1);
  return start !== folder && indexNames.some((name) => (folder + name).startsWith(start))
    ? [literal(folder)]
    : [];
}

function usesRemoteIp({ directives, report }: SiteContext): boolean {
  const found = directives.find(({ key }) => key === 'remoteipheader' || key === 'remoteipproxyprotocol');
  const message =
    'mod_remoteip is not translated. Import without this line, then set `trusted_proxies`. Until then, rules about addresses count against every request.';
  if (found) report.problem({ place: found.place, message });
  return found !== undefined;
}
