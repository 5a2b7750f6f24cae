import { Lines, NUL_MESSAGE } from '../../files/text.js';
import { badFile, type Problem } from '../../problem.js';
import { byTurns, STEPS_PER_TURN } from '../by-turns.js';
import type { AccountSource } from '../store.js';
import { continues, memberAt, parseGroupLine } from './group-line.js';
import { demandRoom, NameIndex } from './name-index.js';
import { Warnings } from './warnings.js';

/** The groups of one file, or of the config. It never changes. Names are as written, and may repeat. */
export interface GroupTable {
  readonly warnings: readonly Problem[];
  groupsOf(user: string): string[];
  lines(): Iterable<{ readonly name: string; readonly members: readonly string[] }>;
}

export function readGroupTable(bytes: Buffer, path: string): Promise<GroupTable> {
  return byTurns(indexGroups(bytes, path));
}

function* indexGroups(bytes: Buffer, path: string): Generator<void, GroupTable> {
  const index = new NameIndex(path, bytes.length / 8);
  const kept: string[] = [];
  const warnings = new Warnings(path);
  let steps = 0;

  for (const { text, number, latin1 } of joinedLines(bytes)) {
    if (++steps % STEPS_PER_TURN === 0) yield;
    // To skip such a line could take someone out of a group that a `not` rule keeps out.
    if (text.includes('\0')) throw badFile(`${path}:${number}`, NUL_MESSAGE);
    const line = parseGroupLine(text);
    if (line.kind === 'malformed') warnings.add(number, line.message);
    if (line.kind !== 'group') continue;
    const rank = kept.push(text.trimEnd()) - 1;
    demandRoom(path, rank);
    warnings.checkName(number, line.name, latin1);
    let warning: string | undefined;
    for (const member of line.members) {
      if (++steps % STEPS_PER_TURN === 0) yield;
      warning ??= member.warning;
      if (!member.warning) warnings.checkName(number, member.name, latin1);
      index.add(member.name, rank, member.start);
    }
    if (warning) warnings.add(number, warning);
  }

  return {
    warnings: warnings.list(),
    groupsOf: (user) =>
      index.candidates(user).flatMap(({ line, offset }) => {
        const text = kept[line] ?? '';
        return memberAt(text, offset).name === user ? text.slice(0, text.indexOf(':')).trim() : [];
      }),
    *lines() {
      for (const line of kept.map(parseGroupLine)) {
        if (line.kind === 'group')
          yield { name: line.name, members: Array.from(line.members, ({ name }) => name) };
      }
    },
  };
}

function* joinedLines(bytes: Buffer): Generator<{ text: string; number: number; latin1: boolean }> {
  let text = '';
  let latin1 = false;
  let first = 1;
  let number = 0;
  const lines = new Lines(bytes);
  for (let offset = 0; offset < lines.body.length;) {
    const { text: line, next, latin1: own } = lines.at(offset);
    latin1 ||= own;
    offset = next;
    number++;
    if (continues(line)) {
      text += line.slice(0, -1);
      continue;
    }
    yield { text: text + line, number: first, latin1 };
    text = '';
    latin1 = false;
    first = number + 1;
  }
  if (text !== '') yield { text, number: first, latin1 };
}

export function inlineGroupTable({ groups }: AccountSource): GroupTable {
  const sets = groups.map(({ name, members }) => ({ name, members: new Set(members) }));
  return {
    warnings: [],
    groupsOf: (user) => sets.filter(({ members }) => members.has(user)).map(({ name }) => name),
    lines: () => groups,
  };
}
