/** The exit codes of Apache's htpasswd. */
export const EXIT = {
  file: 1,
  usage: 2,
  password: 3,
  interrupted: 4,
  tooLong: 5,
  user: 6,
  invalidFile: 7,
} as const;

/** Ends `htgate htpasswd` with one of Apache's exit codes. */
export class HtpasswdExit extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export interface HtpasswdArguments {
  readonly action: 'update' | 'create' | 'print' | 'delete' | 'verify';
  /** The flag's letter. */
  readonly algorithm: 'm' | 'B' | '2' | '5' | 's' | 'd' | 'p';
  /** -C and -r set the same number, as in Apache. */
  readonly work: number | undefined;
  /** Empty with -n. */
  readonly file: string;
  readonly user: string;
  readonly password:
    { readonly from: 'prompt' | 'stdin' } | { readonly from: 'argument'; readonly text: string };
}

/** Apache's buffer for a name, a password or a line, less its last NUL. */
export const MAX_BYTES = 255;

export const USAGE = `Usage:
\thtgate htpasswd [-cimB25dpsDv] [-C cost] [-r rounds] passwordfile username
\thtgate htpasswd -b[cmB25dpsDv] [-C cost] [-r rounds] passwordfile username password
\thtgate htpasswd -n[imB25dps] [-C cost] [-r rounds] username
\thtgate htpasswd -nb[mB25dps] [-C cost] [-r rounds] username password

Stands in for Apache's htpasswd: the same flags, output and exit codes.

 -c  start a new file, emptying one that exists
 -n  print the line, and touch no file
 -D  delete the user
 -v  check the user's password
 -b  the password is the last argument
 -i  the password comes from standard input
 -B  bcrypt, the one to choose
 -C  bcrypt's cost, 4 to 17 (default: 5)
 -2  SHA-256 crypt
 -5  SHA-512 crypt
 -r  their rounds, 1000 or more (default: 5000)
 -m  Apache's MD5, which is weak (the default)
 -s  unsalted SHA-1, which is weak
 -d  DES crypt, which is weak and reads 8 characters
 -p  the bare password`;

const ACTIONS = { c: 'create', n: 'print', D: 'delete', v: 'verify' } as const;
const ALGORITHMS = ['m', 'B', '2', '5', 's', 'd', 'p'] as const;

/** Reads a command line as Apache does: flags end at the first operand, and of two rivals the last wins. */
export function parseHtpasswdArguments(argv: readonly string[]): HtpasswdArguments {
  const { flags, work, operands } = splitFlags(argv);
  const actions = Object.entries(ACTIONS).filter(([letter]) => flags.includes(letter));
  if (actions.length > 1)
    throw new HtpasswdExit(EXIT.usage, 'htpasswd: only one of -c -n -v -D may be specified');
  const action = actions[0]?.[1] ?? 'update';
  const source = flags.findLast((flag) => flag === 'b' || flag === 'i');
  const algorithm = flags.flatMap((flag) => ALGORITHMS.filter((letter) => letter === flag)).at(-1) ?? 'm';

  if (action === 'print') operands.unshift('');
  if (operands.length !== (source === 'b' ? 3 : 2)) throw new HtpasswdExit(EXIT.usage, USAGE);
  const [file = '', user = '', text] = operands;
  if (Buffer.byteLength(user) > MAX_BYTES) {
    throw new HtpasswdExit(EXIT.tooLong, `htpasswd: username too long (> ${MAX_BYTES})`);
  }
  if (user.includes(':'))
    throw new HtpasswdExit(EXIT.user, "htpasswd: username contains illegal character ':'");
  if (text !== undefined && Buffer.byteLength(text) > MAX_BYTES) {
    throw new HtpasswdExit(EXIT.tooLong, `htpasswd: password too long (> ${MAX_BYTES + 1})`);
  }
  const password: HtpasswdArguments['password'] =
    text === undefined ? { from: source === 'i' ? 'stdin' : 'prompt' } : { from: 'argument', text };
  return { action, algorithm, work, file, user, password };
}

function splitFlags(argv: readonly string[]): {
  flags: string[];
  work: number | undefined;
  operands: string[];
} {
  const operands = [...argv];
  const flags: string[] = [];
  let work: number | undefined;
  while (/^-./s.test(operands[0] ?? '')) {
    const word = operands.shift() ?? '';
    if (word === '--') break;
    const [, letters = '', last, rest] = /^-([cnDvbimB25sdp]*)(.)?(.*)$/s.exec(word) ?? [];
    flags.push(...letters.split(''));
    if (last === undefined) continue;
    if (last !== 'C' && last !== 'r')
      throw usageError(`illegal option -- ${JSON.stringify(last).slice(1, -1)}`);
    const value = rest || operands.shift();
    if (value === undefined) throw usageError(`option requires an argument -- ${last}`);
    if (!/^\s*\+?0*[1-9]\d*$/.test(value)) {
      throw new HtpasswdExit(EXIT.usage, 'htpasswd: argument to -C/-r must be a positive integer');
    }
    work = Number(value);
  }
  return { flags, work, operands };
}

function usageError(cause: string): HtpasswdExit {
  return new HtpasswdExit(EXIT.usage, `htpasswd: ${cause}\n${USAGE}`);
}
