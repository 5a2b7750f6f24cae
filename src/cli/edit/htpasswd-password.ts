import { isUtf8 } from 'node:buffer';
import { isToken } from '../../accounts/profiles/grants.js';
import { cutsPassword, inspectHash } from '../../hashes/inspect.js';
import { makeHash } from '../../hashes/make.js';
import { EXIT, HtpasswdExit, MAX_BYTES, type HtpasswdArguments } from './htpasswd-arguments.js';
import { readInput } from './password-input.js';
import { askHidden, hasTerminal } from './prompts.js';

const FORMATS = {
  m: 'apr1',
  B: 'bcrypt',
  '2': 'sha256-crypt',
  '5': 'sha512-crypt',
  s: 'sha1',
  d: 'des',
} as const;
const COSTS = { least: 4, usual: 5, most: 17 };
/** A pipe that stays silent for this many milliseconds is a person without a terminal, and not a script. */
const PATIENCE = 1000;
const ROUNDS = { least: 1000, most: 999_999_999 };

export async function readPassword({ password, action }: HtpasswdArguments): Promise<Buffer> {
  if (password.from === 'argument') {
    // Node has put U+FFFD for any bytes of an argument that were not UTF-8.
    if (!password.text.includes('\ufffd')) return Buffer.from(password.text);
    throw new HtpasswdExit(
      EXIT.usage,
      'htpasswd: the password is not UTF-8. Give it on standard input, with -i.',
    );
  }
  if (password.from === 'stdin') {
    const text = withinLimit(await readInput(MAX_BYTES)).toString('latin1');
    return Buffer.from(text.replace(/\r?\n$/, ''), 'latin1');
  }
  const questions = action === 'verify' ? ['Enter password:'] : ['New password:', 'Re-type new password:'];
  const [first = Buffer.alloc(0), second = first] = hasTerminal()
    ? await askEach(questions)
    : await pipedAnswers(questions);
  if (!first.equals(second)) throw new HtpasswdExit(EXIT.password, 'htpasswd: password verification error');
  return withinLimit(first);
}

/** The second field of the line, with Apache's defaults and warnings. */
export async function hashField(password: Buffer, { algorithm, work }: HtpasswdArguments): Promise<string> {
  if (password.includes(0)) throw new HtpasswdExit(EXIT.password, 'htpasswd: the password holds a NUL byte');
  if (work !== undefined && !'B25'.includes(algorithm))
    console.error('Warning: Ignoring -C/-r argument for this algorithm.');
  if (isToken(password.toString()))
    console.error('Warning: a realm with profiles takes this password for a token, and refuses it.');
  if (algorithm === 'p') {
    console.error('Warning: storing passwords as plain text might just not work on this platform.');
    return password.toString(isUtf8(password) ? 'utf8' : 'latin1');
  }
  const format = FORMATS[algorithm];
  const cost = work ?? COSTS.usual;
  if (format === 'bcrypt' && (cost < COSTS.least || cost > COSTS.most)) {
    throw new HtpasswdExit(EXIT.password, 'htpasswd: Unable to encode with bcrypt: Invalid argument');
  }
  if (format.endsWith('-crypt') && cost > ROUNDS.most) {
    throw new HtpasswdExit(EXIT.password, `htpasswd: the rounds can be at most ${ROUNDS.most}`);
  }
  if (format === 'des' && password.length > 8)
    console.error('Warning: Password truncated to 8 characters by CRYPT algorithm.');
  if (format === 'bcrypt' && cutsPassword(format, password))
    console.error('Warning: bcrypt ignores what follows the first 72 bytes.');
  const hash = await makeHash(password, { format, cost, rounds: work && Math.max(work, ROUNDS.least) });
  const inspection = inspectHash(hash);
  if (inspection.kind === 'unusable')
    console.error(`Warning: htgate will not accept this hash. It ${inspection.message}`);
  return hash;
}

async function askEach(questions: readonly string[]): Promise<Buffer[]> {
  const answers = [];
  for (const question of questions) answers.push(await askHidden(question));
  return answers;
}

/** Scripts answer Apache's prompts through a pipe. Where it would take silence for an empty password, this refuses. */
async function pipedAnswers(questions: readonly string[]): Promise<Buffer[]> {
  const linesOf = (bytes: Buffer): string[] => bytes.toString('latin1').split('\n');
  const input = process.stdin.isTTY
    ? Buffer.alloc(0)
    : await readInput(4 * MAX_BYTES, {
        patience: PATIENCE,
        isEnough: (bytes) => linesOf(bytes).length > questions.length,
      });
  if (input.length === 0) {
    throw new HtpasswdExit(
      EXIT.usage,
      'htpasswd: there is no terminal to ask on. Pipe the password in with -i, or give Docker -it.',
    );
  }
  process.stderr.write(`${questions.join(' ')} `);
  const lines = linesOf(input);
  return questions.map((_, index) => withinLimit(Buffer.from(lines[index] ?? '', 'latin1')));
}

function withinLimit(password: Buffer): Buffer {
  if (password.length <= MAX_BYTES) return password;
  throw new HtpasswdExit(EXIT.tooLong, `htpasswd: password too long (>${MAX_BYTES + 1})`);
}
