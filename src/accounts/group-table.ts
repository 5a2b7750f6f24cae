import { HtgateError, type Problem } from '../problem.js';
import { byTurns, linesOf, STEPS_PER_TURN } from './by-turns.js';
import { continues, parseGroupLine } from './group-line.js';
import { demandRoom, NameMap } from './name-map.js';
import type { AccountSource } from './store.js';
import { NUL_MESSAGE } from './user-line.js';
import { Warnings } from './warnings.js';

/** The groups of one file, or of the config. It never changes. Names are as written, and may repeat. */
export interface GroupTable {
  readonly warnings: readonly Problem[];
  groupsOf(user: string): string[];
  lines(): Iterable<{ readonly name: string; readonly members: readonly string[] }>;
}

/** A user's groups, last first. Users in the same groups share one. */
interface Membership {
  readonly group: string;
  readonly earlier: Membership | undefined;
}

export function readGroupTable(bytes: Buffer, path: string): Promise<GroupTable> {
  return byTurns(indexGroups(bytes, path));
}

function* indexGroups(bytes: Buffer, path: string): Generator<void, GroupTable> {
  const memberships = new NameMap<Membership>();
  const kept: string[] = [];
  const warnings = new Warnings(path);
  let count = 0;

  for (const { text, number } of joinedLines(bytes)) {
    if (number % STEPS_PER_TURN === 0) yield;
    // To skip such a line could take someone out of a group that a `not` rule keeps out.
    if (text.includes('\0'))
      throw new HtgateError('bad-file', { place: `${path}:${number}`, message: NUL_MESSAGE });
    const line = parseGroupLine(text);
    if (line.kind === 'malformed') warnings.add(number, line.message);
    if (line.kind !== 'group') continue;
    demandRoom(kept.push(text), path);
    const shared = new Map<Membership | undefined, Membership>();
    let doubt: string | undefined;
    for (const member of line.members) {
      if (++count % STEPS_PER_TURN === 0) yield;
      demandRoom(count, path);
      doubt ??= member.doubt;
      const earlier = memberships.get(member.name);
      const membership = shared.get(earlier) ?? { group: line.name, earlier };
      shared.set(earlier, membership);
      memberships.set(member.name, membership);
    }
    if (doubt) warnings.add(number, doubt);
  }

  return {
    warnings: warnings.list(),
    groupsOf(user) {
      const groups = [];
      for (let link = memberships.get(user); link; link = link.earlier) groups.push(link.group);
      return groups.reverse();
    },
    *lines() {
      for (const line of kept.map(parseGroupLine)) {
        if (line.kind === 'group')
          yield { name: line.name, members: Array.from(line.members, ({ name }) => name) };
      }
    },
  };
}

function* joinedLines(bytes: Buffer): Generator<{ text: string; number: number }> {
  let text = '';
  let first = 1;
  let number = 0;
  for (const line of linesOf(bytes)) {
    number++;
    if (continues(line)) {
      text += line.slice(0, -1);
      continue;
    }
    yield { text: text + line, number: first };
    text = '';
    first = number + 1;
  }
  if (text !== '') yield { text, number: first };
}

export function inlineGroupTable({ groups }: AccountSource): GroupTable {
  const sets = groups.map(({ name, members }) => ({ name, members: new Set(members) }));
  return {
    warnings: [],
    groupsOf: (user) => sets.filter(({ members }) => members.has(user)).map(({ name }) => name),
    lines: () => groups,
  };
}
