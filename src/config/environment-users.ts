import { resolve } from 'node:path';
import type { AccountSource } from '../accounts/store.js';
import { type Compiled, rejected } from '../policy/compiled.js';
import { accepted, parseUserFileName, parseUserName } from './values.js';
import type { Variables } from './variables.js';

type Users = AccountSource['users'];

const LISTS = ['HTGATE_USERS', 'HTPASSWD'];
const PAIRS = [
  ['HTGATE_USERNAME', 'HTGATE_PASSWORD'],
  ['BASIC_AUTH_USERNAME', 'BASIC_AUTH_PASSWORD'],
] as const;

/** A comma starts an entry only if `name:` follows. Others belong to a role field or to argon2's `m=…,t=…,p=…$`. */
const NEXT_ENTRY = /,(?![mtp]=\d+\$)(?=[^,:]+:)/;

/** The users of every variable that gives some, together. There is no default login. */
export function readEnvironmentUsers(variables: Variables): Pick<AccountSource, 'users' | 'userFiles'> {
  if (![...LISTS, ...PAIRS.flat(), 'HTGATE_HTPASSWD'].some((name) => variables.has(name))) {
    variables.errors.push({
      place: variables.hasFlags ? '--htpasswd' : 'HTGATE_USERS',
      message: variables.hasFlags
        ? 'there are no users, and no default login. Name a file; `htgate user add NAME --file FILE` makes one.'
        : 'there are no users, and no default login. Set it, HTGATE_HTPASSWD, or HTGATE_USERNAME and HTGATE_PASSWORD.',
    });
  }
  const file = variables.read('HTGATE_HTPASSWD', parseUserFileName);
  return {
    users: [
      ...PAIRS.flatMap((pair) => readPair(variables, pair)),
      ...LISTS.flatMap((name) => readList(variables, name)),
    ],
    userFiles:
      file === undefined ? [] : [{ path: resolve(variables.files.folder, file), format: 'htpasswd' }],
  };
}

function readPair(variables: Variables, [nameKey, passwordKey]: readonly [string, string]): Users {
  if (variables.has(nameKey) !== variables.has(passwordKey)) {
    const [given, missing] = variables.has(nameKey) ? [nameKey, passwordKey] : [passwordKey, nameKey];
    variables.errors.push({ place: missing, message: `not set, though ${given} is. Set both.` });
  }
  const name = variables.read(nameKey, (text) => parseUserName(text.trim()));
  const password = variables.read(passwordKey, (text) =>
    /[\r\n]/.test(text)
      ? rejected('the password has a line break, which nobody can type. Remove it.')
      : accepted(text),
  );
  if (name === undefined || password === undefined) return [];
  return [{ name, hash: `{PLAIN}${password}`, place: variables.placeOf(passwordKey) }];
}

function readList(variables: Variables, name: string): Users {
  const raw =
    name === 'HTPASSWD' &&
    variables.has(name) &&
    variables.read('RAW_CREDENTIALS', (text) => accepted(text === '1'));
  return variables.read(name, (text) => parseEntries(text, variables.placeOf(name), raw === true)) ?? [];
}

/** Takes htpasswd lines and Traefik's comma-separated list. `raw` passwords may hold commas, so those split by line. */
function parseEntries(text: string, place: string, raw: boolean): Compiled<Users> {
  const entries = text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('#'))
    .flatMap((line) =>
      raw ? [line] : line.split(NEXT_ENTRY).map((entry) => entry.replace(/,$/, '').trim()),
    );
  if (entries.length === 0)
    return rejected('has no users. Write name:hash entries; `htgate hash` makes a hash.');

  const users: Users[number][] = [];
  for (const [index, entry] of entries.entries()) {
    const [name = '', ...fields] = entry.split(':');
    if (name === '' || !fields[0] || !parseUserName(name).ok) {
      return rejected(
        `entry ${index + 1} is not name:hash. Make a hash with \`htgate hash\`; the name of a file goes in HTGATE_HTPASSWD.`,
      );
    }
    users.push({
      name,
      hash: raw ? `{PLAIN}${fields.join(':')}` : fields[0],
      place: `${place}:${index + 1}`,
    });
  }
  return accepted(users);
}
