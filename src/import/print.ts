import { Document, isMap, isScalar, type Node, type Scalar, visit, type YAMLMap } from 'yaml';
import { formatProblem, printable, type Problem } from '../problem.js';
import type { Header } from './access/access.js';
import type { Formula } from './access/formula.js';
import { escapePath, toRoutePattern } from './paths/route-pattern.js';
import { ldapKeyOf, type NamedRoute } from './realms.js';
import type { Report } from './report.js';

const MAX_PLACES = 4;

export interface Printable {
  readonly files: readonly string[];
  readonly routes: readonly NamedRoute[];
  /** For what Apache served itself. */
  readonly upstream: string;
  /** Top-level keys that go before `upstream`. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly report: Report;
  readonly warnings: readonly Problem[];
}

/** The text of the config. */
export function printConfig({ files, routes, upstream, settings, report, warnings }: Printable): string {
  const realms = [...new Set(routes.flatMap(({ realm }) => realm ?? []))];
  const upstreamOf = ({ target }: NamedRoute): unknown =>
    target && !target.preserveHost ? { url: target.url, host: 'upstream' } : (target?.url ?? upstream);
  const forwards = ({ requirement }: NamedRoute): boolean => requirement.kind !== 'deny';
  const last = routes.findLast(forwards);
  const main = last ? upstreamOf(last) : upstream;

  const document = new Document(undefined, { aliasDuplicateObjects: false });
  const items = routes.map((route) => {
    const { hosts, methods, requirement, realm, challenge, target } = route;
    const own = upstreamOf(route);
    const node = document.createNode(
      {
        ...toRoutePattern(route.paths),
        host: hosts && single(hosts),
        methods: methods && single(methods),
        realm: realms.length > 1 ? realm?.name : undefined,
        require: toRequirement(requirement),
        on_forbidden: challenge ? 'challenge' : undefined,
        upstream: forwards(route) && JSON.stringify(own) !== JSON.stringify(main) ? own : undefined,
        strip_prefix: target?.strip ? escapePath(target.strip) : undefined,
        ...headerKeys('request', route.requestHeaders),
        ...headerKeys('response', route.responseHeaders),
      },
      { aliasDuplicateObjects: false },
    );
    for (const { value } of (node as YAMLMap<unknown, Node>).items) if (value) layOut(value);
    node.commentBefore = ` ${describePlaces(route.places)}`;
    return node;
  });
  const realmEntries = realms.map(
    (realm) =>
      [
        realm.name,
        {
          title: realm.title,
          scheme: realm.format === 'htdigest' ? 'digest' : undefined,
          [realm.format]: realm.users && single([realm.users]),
          htgroup: realm.groups && single([realm.groups]),
          ldap: ldapKeyOf(realm),
        },
      ] as const,
  );
  document.contents = document.createNode({
    ...settings,
    upstream: main,
    realms: realms.length > 0 ? Object.fromEntries(realmEntries) : undefined,
    routes: items,
  });
  for (const { key } of (document.contents as YAMLMap<Scalar>).items.slice(1))
    key.spaceBefore = ['upstream', 'realms', 'routes'].includes(String(key.value));
  document.commentBefore = heading(files, report, warnings);
  visit(document, {
    Scalar(_, node) {
      // The config has no escape for "${", but what a reference puts in is never scanned again.
      if (typeof node.value === 'string')
        node.value = node.value.replaceAll('${', () => '${DOLLAR:-$}{').replaceAll('\0', '$$');
    },
  });
  return document.toString({ lineWidth: 0, singleQuote: true, flowCollectionPadding: false });
}

function headerKeys(side: 'request' | 'response', headers: readonly Header[] = []): Record<string, unknown> {
  const set = headers.filter(({ value }) => value !== '').map(({ name, value }) => [name, value] as const);
  const removed = headers.filter(({ value }) => value === '').map(({ name }) => name);
  return {
    [`${side}_headers`]: set.length > 0 ? new Map(set) : undefined,
    [`remove_${side}_headers`]: removed.length > 0 ? single(removed) : undefined,
  };
}

function heading(
  files: readonly string[],
  { problems, notes, leftOut }: Report,
  warnings: readonly Problem[],
): string {
  const list = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? ['', title, ...lines.map((line) => `  ${line}`)] : [];
  const names = leftOut.join(', ').match(/\S.{0,100}(?= |$)/g) ?? [];
  return [
    printable(`Imported from ${files.join(', ')}. The first route that matches wins.`),
    ...list('NOT TRANSLATED:', problems.map(formatProblem)),
    ...list('WARNING:', warnings.map(formatProblem)),
    ...list('Notes:', notes.map(formatProblem)),
    ...list('Left out, as they do not decide who gets in:', names),
  ]
    .map((line) => ` ${line}`)
    .join('\n');
}

function describePlaces(places: readonly string[]): string {
  if (places.length === 0) return 'Apache has no rule for this.';
  const more = places.length > MAX_PLACES ? ` and ${places.length - MAX_PLACES} more` : '';
  return printable(places.slice(0, MAX_PLACES).join(', ') + more);
}

function toRequirement(formula: Formula): unknown {
  if ('names' in formula) return { [formula.kind]: single(formula.names) };
  if ('part' in formula) return { not: toRequirement(formula.part) };
  if (!('parts' in formula)) return formula.kind;
  const parts = formula.parts.map(toRequirement);
  const members =
    formula.kind === 'any' && formula.parts.every(({ kind }) => kind === 'users' || kind === 'groups');
  return members ? Object.assign({}, ...parts) : { [formula.kind]: parts };
}

/** A list of one is written as its item, unless a comma in it would be taken for a mistake. */
function single(items: readonly string[]): string | readonly string[] {
  return items.length === 1 && !items[0]?.includes(',') ? (items[0] as string) : items;
}

/** On one line if it fits. */
function layOut(node: Node): void {
  if (isScalar(node) || !('items' in node)) return;
  node.flow = JSON.stringify(node).length <= 90;
  const children = isMap(node) ? node.items.map(({ value }) => value) : node.items;
  for (const child of children) layOut(child as Node);
}
