import { badFile, type HtgateError } from '../../problem.js';
import type { DbmRecord } from './dbm-users.js';

/** Makes the error for the line at this index. It never quotes the line, which may hold a hash. */
type Fault = (index: number, cause: string) => HtgateError;

const CUT_SHORT = 'the dump is cut short';
const SECOND_DUMP = 'more text follows the end of the dump';

/** The records in the text that `db_dump` or `gdbm_dump` prints. Undefined if it is neither's. */
export function readDump(text: string, place: string): DbmRecord[] | undefined {
  const lines = text.trimEnd().split('\n');
  const first = lines.find((line) => line.trim() !== '') ?? '';
  const faultIn =
    (program: string): Fault =>
    (index, cause) =>
      badFile(`${place}:${index + 1}`, `${cause}. Run ${program} again, and import its output unchanged.`);
  if (/^\s*(?:VERSION=\d|format=(?:print|bytevalue))/.test(first))
    return readDbDump(lines, faultIn('db_dump'));
  if (/GDBM\sdump\sfile/.test(first)) return readGdbmDump(lines, faultIn('gdbm_dump'));
  return undefined;
}

/** After a header come a line for a key and a line for its value, each after a space, in hex or (with -p) as text. */
function readDbDump(lines: readonly string[], fault: Fault): DbmRecord[] {
  const start = lines.findIndex((line) => line.trimEnd() === 'HEADER=END') + 1;
  const end = lines.findIndex((line) => line.trimEnd() === 'DATA=END');
  if (start === 0 || end < start) throw fault(lines.length - 1, CUT_SHORT);
  if (end < lines.length - 1) throw fault(end + 1, SECOND_DUMP);
  const header = lines.slice(0, start).map((line) => line.trim());
  if (!header.some((line) => /^type=(?:hash|btree)$/.test(line)))
    throw fault(0, 'this is not the dump of a hash or btree database, as Apache uses');
  const decode = header.includes('format=print') ? fromEscapes : fromHex;
  if (decode === fromEscapes && lines[start - 1] !== 'HEADER=END')
    throw fault(start - 1, 'spaces have been added at the ends of lines, and would be part of the names');
  const items = lines.slice(start, end).map((line, at) => {
    const item = line.startsWith(' ') ? decode(line.slice(1)) : undefined;
    if (!item) throw fault(start + at, 'this line is no key or value');
    return item;
  });
  return paired(items, () => fault(end, 'a key has no value'));
}

function fromHex(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'hex');
  return bytes.length * 2 === text.trimEnd().length ? bytes : undefined;
}

/** Printable ASCII stands for itself, `\\` for a backslash, and `\c3` for that byte. */
function fromEscapes(text: string): Buffer | undefined {
  const escape = /\\(\\|[\da-f]{2})/gi;
  if (/[^ -~]|\\/.test(text.replace(escape, ''))) return undefined;
  const unescaped = text.replace(escape, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(parseInt(code, 16)),
  );
  return Buffer.from(unescaped, 'latin1');
}

/** Each key and each value is a line `#:len=N`, then its base64 on as many lines as that takes. */
function readGdbmDump(lines: readonly string[], fault: Fault): DbmRecord[] {
  const end = lines.findIndex((line) => /^#\sEnd\sof\sdata$/.test(line.trim()));
  if (end < 0) throw fault(lines.length - 1, CUT_SHORT);
  if (end < lines.length - 1) throw fault(end + 1, SECOND_DUMP);
  const pieces: { index: number; length: number; base64: string }[] = [];
  let count: number | undefined;
  for (const [index, line] of lines.map((each) => each.trim()).entries()) {
    const [, name, number] = /^#:(len|count)=(\d+)$/.exec(line) ?? [];
    if (name === 'len') pieces.push({ index, length: Number(number), base64: '' });
    if (name === 'count') count = Number(number);
    if (line === '' || line.startsWith('#')) continue;
    const piece = pieces.at(-1);
    if (!piece || !/^[a-z\d+/]*=*$/i.test(line)) throw fault(index, 'this line is no key or value');
    piece.base64 += line;
  }
  const items = pieces.map(({ index, length, base64 }) => {
    const item = Buffer.from(base64, 'base64');
    if (item.length !== length) throw fault(index, 'what follows this line has another length than it says');
    return item;
  });
  // Old versions of gdbm_dump print no count.
  if (count !== undefined && count * 2 !== items.length) throw fault(end, 'records are missing or doubled');
  return paired(items, () => fault(end, 'a key has no value'));
}

function paired(items: readonly Buffer[], ifOdd: () => HtgateError): DbmRecord[] {
  return items.flatMap((key, at) => {
    if (at % 2 === 1) return [];
    const value = items[at + 1];
    if (!value) throw ifOdd();
    return { key, value };
  });
}
