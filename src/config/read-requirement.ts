import { rejected } from '../policy/compiled.js';
import { compileNetworks } from '../policy/networks.js';
import { compileRegex } from '../policy/regex.js';
import type { Requirement } from '../policy/requirement.js';
import type { Entry } from './entry.js';
import { groupName, listOf, nested, parsed, text, userName } from './schemas.js';
import { nearest } from './suggestion.js';
import { accepted, parseUrl } from './values.js';

const WORDS = ['public', 'valid-user', 'deny'] as const;

const word = parsed<Requirement>((source) => {
  const kind = WORDS.find((known) => known === source.toLowerCase());
  if (kind) return accepted({ kind });
  const near = nearest(source, WORDS);
  const remedy = near
    ? `Did you mean \`${near}\`?`
    : 'Write public, valid-user, deny, or a map such as { users: [alice] } or { groups: [admins] }.';
  return rejected(`"${source}" is not a requirement. ${remedy}`);
});

const askUrl = parsed((source) => {
  const url = parseUrl(source, ['http', 'https'], 'http://policy:9000/decide');
  if (!url.ok) return url;
  if (!url.value.username && !url.value.password) return accepted(url.value.href);
  return rejected(
    'an `ask` URL cannot hold a login. Put a token in its query, which is never shown or logged.',
  );
});

const SHAPE = {
  users: listOf(userName),
  groups: listOf(groupName),
  user_matches: parsed(compileRegex),
  owner: text,
  ip: listOf(
    parsed((source) => {
      const networks = compileNetworks([source]);
      return networks.ok ? accepted(source) : networks;
    }),
  ),
  ask: askUrl,
  any: nested,
  all: nested,
  not: nested,
};

/** `params` are the names that `owner` may use; undefined if the route's pattern is itself at fault. */
export function readRequirement(
  entry: Entry,
  params: readonly string[] | undefined,
): Requirement | undefined {
  if (Array.isArray(entry.value)) {
    if (entry.children.size === 1) return readRequirement(entry.at(0), params);
    entry.report('a list does not say whether one or all must hold. Write { any: […] } or { all: […] }.');
    return undefined;
  }
  if (!entry.isMap) return entry.read(word);

  const { users, groups, user_matches: regex, owner, ip, ask } = entry.fields(SHAPE);
  const found: (Requirement | undefined)[] = [];
  if (entry.has('users') || entry.has('groups')) {
    const names = { users: new Set(users), groups: new Set(groups?.map((group) => group.toLowerCase())) };
    found.push({ kind: 'member', ...names });
  }
  if (entry.has('user_matches')) found.push(regex && { kind: 'user-matches', regex });
  if (entry.has('owner'))
    found.push(owner === undefined ? undefined : readOwner(entry.at('owner'), owner, params));
  if (entry.has('ip')) found.push(ip && toNetworks(ip));
  if (entry.has('ask')) found.push(ask === undefined ? undefined : { kind: 'ask', url: ask });
  for (const kind of ['any', 'all'] as const) {
    if (!entry.has(kind)) continue;
    const parts = entry
      .at(kind)
      .items()
      .map((item) => readRequirement(item, params));
    found.push(parts.every((part) => part !== undefined) ? { kind, parts } : undefined);
  }
  if (entry.has('not')) {
    const part = readRequirement(entry.at('not'), params);
    found.push(part && { kind: 'not', part });
  }
  if (found.length < 2) return found[0];
  entry.report(
    'only `users` and `groups` may share a map. Say what is meant with { any: […] } or { all: […] }.',
  );
  return undefined;
}

function readOwner(entry: Entry, param: string, params: readonly string[] | undefined): Requirement {
  if (params && !params.includes(param)) {
    const remedy =
      params.length > 0
        ? `Choose from: ${params.join(', ')}.`
        : 'It needs a route with one, as in /home/:name/**.';
    entry.report(`"${param}" is not a parameter of the path. ${remedy}`);
  }
  return { kind: 'owner', param };
}

function toNetworks(sources: readonly string[]): Requirement | undefined {
  const networks = compileNetworks(sources);
  return networks.ok ? { kind: 'ip', networks: networks.value } : undefined;
}
