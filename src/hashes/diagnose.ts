import { SCHEMES, schemeOf } from './schemes.js';

export interface UnusableHash {
  readonly kind: 'unusable';
  /** `bare` is text that resembles no hash, and so may be a password. */
  readonly reason: 'empty' | 'locked' | 'malformed' | 'unsupported' | 'too-costly' | 'bare';
  /** Cause and remedy, to follow `the hash for "bob" `. It holds no part of the hash. */
  readonly message: string;
}

const KEEP_DOLLARS = 'In a Compose file, write each $ as $$; in a shell, put the hash in single quotes.';
const MAKE_ANEW = 'Make a new one with `htgate hash`.';

const FOREIGN: readonly (readonly [RegExp, string])[] = [
  [/^\$g?y\$/, 'yescrypt'],
  [/^\$(?:7|scrypt)\$/, 'scrypt'],
  [/^\$2x?\$/, 'an obsolete kind of bcrypt'],
  [/^\$[PHS]\$/, 'phpass'],
  [/^\$?pbkdf2[-_:$]/, 'PBKDF2'],
  [/^_[./A-Za-z\d]{19}$/, 'extended DES'],
  [/^(?:[\da-f]{32}|[\da-f]{40}|[\da-f]{64}|[\da-f]{128})$/i, 'a bare hexadecimal digest'],
  [/^(?:[A-Za-z\d+/]{22}=|[A-Za-z\d+/]{27}|[A-Za-z\d+/]{43}|[A-Za-z\d+/]{86}=)=$/, 'a bare base64 digest'],
  [/^(?:\$|\{[\w.-]+\}|\w+[:$][^$]*\$[^$]*\$)/, 'of an unknown kind'],
];

/** The likely reason why text is no well-formed hash. */
export function diagnose(text: string): UnusableHash {
  if (text === '' || text === '{PLAIN}')
    return unusable('empty', `is empty. Set a password. ${KEEP_DOLLARS}`);
  const scheme = SCHEMES.find(({ prefix }) => prefix.test(text));
  // `*0` and `*1` are what a failed crypt(3) returns, and `x` is what /etc/passwd holds.
  if (!scheme && /^(?:[!*]|x$)/.test(text))
    return unusable('locked', 'is locked. To let them in, run `htgate user unlock`.');
  const slip = slipIn(text);
  if (slip) return unusable('malformed', slip);
  if (scheme) {
    const advice = text.startsWith('$') ? KEEP_DOLLARS : MAKE_ANEW;
    return unusable(
      'malformed',
      `is cut short or damaged: it is no whole ${scheme.traits.format} hash. ${advice}`,
    );
  }
  const foreign = FOREIGN.find(([pattern]) => pattern.test(text))?.[1];
  if (foreign) return unusable('unsupported', `is ${foreign}, which htgate cannot check. ${MAKE_ANEW}`);
  return unusable('bare', `is no hash. If it is a password, hash it with \`htgate hash\`. ${KEEP_DOLLARS}`);
}

/** Recognises a hash that was harmed on its way into the file. */
function slipIn(text: string): string | undefined {
  if (schemeOf(text.replaceAll('$$', '$')))
    return 'has each $ doubled. Only a Compose file needs $$: write $ here.';
  if (schemeOf(text.replaceAll('\\$', '$'))) return 'has a backslash before each $. Remove the backslashes.';
  if (/^["'“‘]/.test(text) && schemeOf(text.slice(1, -1))) return 'is in quotes. Remove them.';
  const [word = ''] = text.split(/[\s,;"']/, 1);
  if (/^[${*]/.test(word) && schemeOf(word)) return 'has text after it. Put a comment on a line of its own.';
  // What is left of `$2y$05$salt/digest` or `$apr1$salt$dig/est` once a shell or Compose has expanded it.
  const remains =
    /^(?:[aby](?:-?(?:ba|z)?sh)?\d)?[./][./A-Za-z\d]*$|^[aby](?:-?(?:ba|z)?sh)?\d$|^=\d+(?:[./]|$)/;
  return remains.test(text) ? `is cut short. ${KEEP_DOLLARS}` : undefined;
}

function unusable(reason: UnusableHash['reason'], message: string): UnusableHash {
  return { kind: 'unusable', reason, message };
}
