import { continues, findMembers, type Member, parseGroupLine, writeMember } from '../files/group-line.js';
import { foldCase, sameGroup } from './names.js';
import type { Line, LineChange, TextFile } from './text-file.js';

/** A group's line, which backslashes may have spread over several `parts`. */
interface GroupRecord {
  readonly name: string;
  readonly text: string;
  readonly parts: readonly Line[];
}

/** Replaces a stretch of a record's text. */
interface Splice {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export function hasGroup(file: TextFile, group: string): boolean {
  return !recordsOf(file, group).next().done;
}

/** Every line of the file. A group may have several. */
export function* groupsIn(file: TextFile): Generator<{ name: string; members: string[] }> {
  for (const { text } of recordsPassing(file, () => true)) {
    const line = parseGroupLine(text);
    if (line.kind === 'group')
      yield { name: line.name, members: Array.from(line.members, ({ name }) => name) };
  }
}

export function groupsListing(file: TextFile, user: string): string[] {
  return recordsListing(file, [user]).map(({ name }) => name);
}

/** Adds to the group's last line, or starts one. */
export function withMembers(file: TextFile, group: string, users: readonly string[]): TextFile {
  const records = recordsListing(file, users).filter(({ name }) => sameGroup(name, group));
  const present = new Set(records.flatMap((record) => membersNamed(record, users)).map(({ name }) => name));
  const text = [...new Set(users)].map((user) => (present.has(user) ? '' : ` ${writeMember(user)}`)).join('');
  let last: GroupRecord | undefined;
  for (const record of recordsOf(file, group)) last = record;
  if (last && text === '') return file;
  // After a quote that is not closed, the new names would become part of the quoted one.
  if (last && membersNamed({ ...last, text: `${last.text} \0` }, ['\0']).length > 0) {
    const end = last.text.trimEnd().length;
    return file.change(spliced(last, [{ start: end, end, text }]));
  }
  return withLines(file, [`${last?.name ?? group}:${text}`]);
}

/** Adds lines at the end, where a backslash that ends the file cannot join the first to the line before. */
export function withLines(file: TextFile, lines: readonly string[]): TextFile {
  if (lines.length === 0) return file;
  const dangling = continues(file.tail.replace(/(\r\n?|\n)$/, ''));
  return (dangling ? file.append('') : file).append(lines.join(file.lineEnd));
}

/** Takes users out of one group, or out of all. An emptied group keeps its line. */
export function withoutMembers(
  file: TextFile,
  group: string | undefined,
  users: readonly string[],
): TextFile {
  const records = recordsListing(file, users).filter(
    ({ name }) => group === undefined || sameGroup(name, group),
  );
  const removal = ({ text }: GroupRecord, { start, end }: Member): Splice =>
    /\S/.test(text.charAt(end))
      ? { start, end, text: ' ' }
      : { start: /[ \t]/.test(text.charAt(start - 1)) ? start - 1 : start, end, text: '' };
  return file.change(
    records.flatMap((record) =>
      spliced(
        record,
        membersNamed(record, users).map((member) => removal(record, member)),
      ),
    ),
  );
}

/** Lists `added` wherever `user` is listed. */
export function withMemberBeside(file: TextFile, user: string, added: string): TextFile {
  return file.change(
    recordsListing(file, [user]).flatMap((record) => {
      const [member] = membersNamed(record, [user]);
      if (!member || membersNamed(record, [added]).length > 0) return [];
      return spliced(record, [{ start: member.start, end: member.start, text: `${writeMember(added)} ` }]);
    }),
  );
}

export function withoutGroup(file: TextFile, group: string): TextFile {
  return changeGroup(file, group, ({ parts }) => parts.map((line) => [line, undefined]));
}

export function withGroupName(file: TextFile, group: string, name: string): TextFile {
  return changeGroup(file, group, (record) => {
    const start = record.text.indexOf(record.name);
    return spliced(record, [{ start, end: start + record.name.length, text: name }]);
  });
}

function changeGroup(file: TextFile, group: string, change: (record: GroupRecord) => LineChange[]): TextFile {
  function* changes(): Generator<LineChange> {
    for (const record of recordsOf(file, group)) yield* change(record);
  }
  return file.change(changes());
}

function* recordsOf(file: TextFile, group: string): Generator<GroupRecord> {
  const heading = new RegExp(`${foldCase(group).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}\\s*:`);
  for (const record of recordsPassing(file, (text) => heading.test(foldCase(text))))
    if (sameGroup(record.name, group)) yield record;
}

function recordsListing(file: TextFile, users: readonly string[]): GroupRecord[] {
  const records = [];
  for (const record of recordsPassing(file, (text) => users.some((user) => text.includes(user)))) {
    if (membersNamed(record, users).length > 0) records.push(record);
  }
  return records;
}

/** At least the records that pass `test`. A backslash can split or escape a name, so all with one are read. */
function* recordsPassing(file: TextFile, test: (text: string) => boolean): Generator<GroupRecord> {
  let parts: Line[] = [];
  for (const line of file.lines((text) => parts.length > 0 || text.includes('\\') || test(text))) {
    parts.push(line);
    if (continues(line.text)) continue;
    yield* recordOf(parts);
    parts = [];
  }
  yield* recordOf(parts);
}

function recordOf(parts: readonly Line[]): GroupRecord[] {
  const text = parts.map(contentOf).join('');
  const parsed = parseGroupLine(text);
  return parsed.kind === 'group' ? [{ name: parsed.name, text, parts }] : [];
}

function contentOf({ text }: Line): string {
  return continues(text) ? text.slice(0, -1) : text;
}

function membersNamed({ text }: GroupRecord, users: readonly string[]): Member[] {
  if (!text.includes('\\') && !users.some((user) => text.includes(user))) return [];
  return findMembers(text, new Set(users));
}

/** Spreads the splices, which come in order, over the record's lines, so that its layout stays. */
function spliced({ parts }: GroupRecord, splices: readonly Splice[]): LineChange[] {
  const changes: LineChange[] = [];
  let offset = 0;
  for (const line of parts) {
    const content = contentOf(line);
    const limit = line === parts.at(-1) ? Infinity : offset + content.length;
    let text = '';
    let kept = 0;
    for (const { start, end, text: insert } of splices) {
      if (start >= limit || end < offset) continue;
      text += content.slice(kept, Math.max(start - offset, 0)) + (start >= offset ? insert : '');
      kept = end - offset;
    }
    text += content.slice(kept);
    // A backslash that has become the last character would join the next line to this one.
    const ending = continues(line.text) ? '\\' : continues(text) ? ' ' : '';
    if (text !== content) changes.push([line, text + ending]);
    offset += content.length;
  }
  return changes;
}
