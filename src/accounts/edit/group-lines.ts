import { continues, type Member, parseGroupLine, writeMember } from '../files/group-line.js';
import { sameGroup } from './names.js';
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
  return recordsOf(file, group).length > 0;
}

export function groupsListing(file: TextFile, user: string): string[] {
  return recordsIn(file).flatMap((record) => (membersNamed(record, [user]).length > 0 ? [record.name] : []));
}

/** Adds to the group's last line, or starts one. */
export function withMembers(file: TextFile, group: string, users: readonly string[]): TextFile {
  const records = recordsOf(file, group);
  const present = new Set(records.flatMap((record) => membersNamed(record, users)).map(({ name }) => name));
  const text = [...new Set(users)].map((user) => (present.has(user) ? '' : ` ${writeMember(user)}`)).join('');
  const last = records.at(-1);
  if (last && text === '') return file;
  // After a quote that is not closed, the new names would become part of the quoted one.
  if (last && membersOf({ ...last, text: `${last.text} x` }).at(-1)?.name === 'x') {
    const end = last.text.trimEnd().length;
    return file.change(spliced(last, [{ start: end, end, text }]));
  }
  const dangling = continues(file.text.slice(-2).replace(/\n$/, ''));
  return (dangling ? file.append('') : file).append(`${last?.name ?? group}:${text}`);
}

/** Takes users out of one group, or out of all. An emptied group keeps its line. */
export function withoutMembers(
  file: TextFile,
  group: string | undefined,
  users: readonly string[],
): TextFile {
  const records = group === undefined ? recordsIn(file) : recordsOf(file, group);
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
export function withTwin(file: TextFile, user: string, added: string): TextFile {
  return file.change(
    recordsIn(file).flatMap((record) => {
      const [member] = membersNamed(record, [user]);
      if (!member || membersNamed(record, [added]).length > 0) return [];
      return spliced(record, [{ start: member.start, end: member.start, text: `${writeMember(added)} ` }]);
    }),
  );
}

export function withoutGroup(file: TextFile, group: string): TextFile {
  return file.change(
    recordsOf(file, group).flatMap(({ parts }) => parts.map((line): LineChange => [line, undefined])),
  );
}

export function withGroupName(file: TextFile, group: string, name: string): TextFile {
  return file.change(
    recordsOf(file, group).flatMap((record) => {
      const start = record.text.indexOf(record.name);
      return spliced(record, [{ start, end: start + record.name.length, text: name }]);
    }),
  );
}

function recordsOf(file: TextFile, group: string): GroupRecord[] {
  return recordsIn(file).filter(({ name }) => sameGroup(name, group));
}

function recordsIn(file: TextFile): GroupRecord[] {
  const records: GroupRecord[] = [];
  let parts: Line[] = [];
  for (const line of file.lines()) {
    parts.push(line);
    if (continues(line.text) && line.next < file.bytes.length) continue;
    const text = parts.map(contentOf).join('');
    const parsed = parseGroupLine(text);
    if (parsed.kind === 'group') records.push({ name: parsed.name, text, parts });
    parts = [];
  }
  return records;
}

function contentOf({ text }: Line): string {
  return continues(text) ? text.slice(0, -1) : text;
}

function membersOf({ text }: GroupRecord): Member[] {
  const parsed = parseGroupLine(text);
  return parsed.kind === 'group' ? [...parsed.members] : [];
}

function membersNamed(record: GroupRecord, users: readonly string[]): Member[] {
  if (!record.text.includes('\\') && !users.some((user) => record.text.includes(user))) return [];
  const wanted = new Set(users);
  return membersOf(record).filter(({ name }) => wanted.has(name));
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
