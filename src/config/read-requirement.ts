import { rejected } from '../policy/compiled.js';
import { compileNetworks } from '../policy/networks.js';
import { compileRegex } from '../policy/regex.js';
import type { Requirement } from '../policy/requirement.js';
import type { Entry } from './entry.js';
import { deferred, define, type Keys, keysSchema, oneOrMore, readKeys } from './keys.js';
import { nearest } from './suggestion.js';
import { checked, listOf, parsed, text, userName, wordsSchema } from './value-types.js';
import { accepted, parseGroupName, parseUrl } from './values.js';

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

const network = checked((source) => compileNetworks([source]));

/** Its field is read with `readRequirement`. */
export const requirement = deferred({ $ref: '#/definitions/requirement' });

const REQUIREMENT_KEYS = {
  users: { type: listOf(userName), about: 'The user is one of these. It may share a map with groups.' },
  groups: { type: listOf(parsed(parseGroupName)), about: 'The user is in one of these groups.' },
  user_matches: { type: parsed(compileRegex), about: 'The whole name matches this RE2 expression.' },
  owner: { type: text, about: 'The name equals this parameter of the path.' },
  ip: { type: listOf(network), about: 'The client is at one of these addresses or ranges.' },
  ask: { type: askUrl, about: 'The service at this URL answers 2xx.' },
  any: { type: oneOrMore(requirement), about: 'One part holds.' },
  all: { type: oneOrMore(requirement), about: 'Every part holds.' },
  not: { type: requirement, about: 'The part does not hold.' },
} satisfies Keys;

const LIST_OF_ONE = { type: 'array', minItems: 1, maxItems: 1, items: requirement.schema };
define('requirement', { anyOf: [wordsSchema(WORDS), LIST_OF_ONE, keysSchema(REQUIREMENT_KEYS)] });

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
  if (!entry.isMap) return word.read(entry) ?? undefined;

  const {
    users,
    groups,
    userMatches: regex,
    owner,
    ip,
    ask,
    not,
    ...lists
  } = readKeys(entry, REQUIREMENT_KEYS);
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
    const parts = lists[kind]?.map((item) => readRequirement(item, params));
    if (parts) found.push(parts.every((part) => part !== undefined) ? { kind, parts } : undefined);
  }
  if (not) {
    const part = readRequirement(not, params);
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
