import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { MAX_FILE_BYTES, readFailure, statOf } from '../../files/read.js';
import { decodeText } from '../../files/text.js';
import { badFile } from '../../problem.js';
import type { DbmRecord } from './dbm-users.js';
import { readDump } from './dumps.js';
import { demandAllPages, PAGE_BYTES, recordsInPages } from './sdbm.js';

/** The files that only their own tools can read, by the number at an offset, in either byte order. */
const BINARY = [
  { at: 12, magic: /^00061561|^00053162/, name: 'Berkeley DB', program: 'db_dump', debian: 'db-util' },
  { at: 0, magic: /^00061561|^00053162/, name: 'Berkeley DB 1.85', program: 'db_dump185', debian: undefined },
  { at: 0, magic: /^13579a(?:c[d-f]|d[01])/, name: 'GDBM', program: 'gdbm_dump', debian: 'gdbmtool' },
];

/** Reads an SDBM database, named with or without `.pag` or `.dir`, or the text of a dump. `-` is standard input. */
export async function readDbm(name: string): Promise<DbmRecord[]> {
  const path = name === '-' ? name : await findPages(name);
  const place = name === '-' ? 'standard input' : path;
  try {
    const chunks: AsyncIterable<Buffer> =
      name === '-' ? process.stdin : createReadStream(path, { highWaterMark: 1024 * PAGE_BYTES });
    return await (path.endsWith('.pag') ? readSdbm(chunks, place) : readText(chunks, place));
  } catch (error) {
    throw readFailure(place, error);
  }
}

/** The `.pag` file, if the name is that of an SDBM database. Otherwise the name itself. */
async function findPages(name: string): Promise<string> {
  if (name.endsWith('.dir')) return name.replace(/dir$/, 'pag');
  return !(await statOf(name))?.isFile() && (await statOf(`${name}.pag`)) ? `${name}.pag` : name;
}

/** Piece by piece, as such a file is mostly holes, and can be very long. */
async function readSdbm(chunks: AsyncIterable<Buffer>, place: string): Promise<DbmRecord[]> {
  const records = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    // GDBM can stand in for the older libraries, and then names its file `.pag` too.
    if (records.length === 0) refuseBinary(chunk, place);
    records.push(recordsInPages(chunk, place));
  }
  const directory = place.replace(/pag$/, 'dir');
  if ((await statOf(directory))?.isFile()) {
    const splits = await readFile(directory).catch((error: unknown) => {
      throw readFailure(directory, error);
    });
    demandAllPages(splits, size, place);
  }
  return records.flat();
}

async function readText(chunks: AsyncIterable<Buffer>, place: string): Promise<DbmRecord[]> {
  const parts = [];
  let size = 0;
  for await (const chunk of chunks) {
    if (size === 0) refuseBinary(chunk, place);
    if ((size += chunk.length) > MAX_FILE_BYTES)
      throw badFile(
        place,
        'this is larger than 256 MiB, which is the limit. Use a database for so many users.',
      );
    parts.push(chunk);
  }
  const { text } = decodeText(Buffer.concat(parts));
  const records = readDump(text, place);
  if (records) return records;
  if (text.trim() === '')
    throw badFile(place, 'this is empty. Check that the dump was made without an error.');
  if (text.startsWith('!\n! GDBM'))
    throw badFile(place, 'this is the binary form of a dump. Run gdbm_dump again, without --format.');
  throw badFile(
    place,
    /^[^\n:#\0]+:[^\n\0]+$/m.test(text.slice(0, 1024))
      ? 'this looks like an htpasswd or group file, which needs no import. Name it in the realm, under `htpasswd` or `htgroup`.'
      : "this is neither an SDBM file's .pag nor the text of db_dump or gdbm_dump. Name one of those.",
  );
}

function refuseBinary(head: Buffer, place: string): void {
  const kind = BINARY.find(({ at, magic }) => {
    const number = Buffer.from(head.subarray(at, at + 4));
    return magic.test(number.toString('hex')) || magic.test(number.reverse().toString('hex'));
  });
  if (!kind) return;
  const file = place === 'standard input' ? 'FILE' : place;
  const command = `${kind.program} ${forShell(file)} > ${forShell(`${file}.dump`)}`;
  const where = kind.debian ? ` Debian has ${kind.program} in the package ${kind.debian}.` : '';
  throw badFile(
    place,
    `this is a ${kind.name} file. Run \`${command}\`, import that text, then delete it.${where}`,
  );
}

function forShell(path: string): string {
  const word = path.startsWith('-') ? `./${path}` : path;
  return /^[\w./@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
