import { isIP } from 'node:net';
import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import { type Fields, type Keys, mapOf } from './keys.js';
import { parseMethod } from './read-route.js';
import { oneOf, parsed, userName, wordsSchema } from './value-types.js';
import { accepted } from './values.js';

/** The client of `tests` and `explain` unless one is given. RFC 5737 reserves its address, so it is nobody's. */
export const DEFAULT_CLIENT = { host: 'localhost', ip: '203.0.113.1' } as const;

const VERDICTS = ['allow', 400, 401, 403] as const;

const requestLine = parsed((source) => {
  const [, name, target] = /^(\S+) +((?:\/|https?:\/\/)\S*)$/i.exec(source) ?? [];
  if (name === undefined || target === undefined) {
    return rejected(
      'this is not a request. Write a method and a path or URL, as in GET /admin, with a space in it as %20.',
    );
  }
  const method = parseMethod(name);
  if (method.ok) return accepted({ method: method.value, target: Buffer.from(target).toString('latin1') });
  return rejected('this request does not start with a method that htgate forwards. Write one such as GET.');
});

const host = parsed((source) =>
  hostName(source)
    ? accepted(source)
    : rejected(`"${source}" is not a host name. Write it like example.com.`),
);

const address = parsed((source) =>
  isIP(source) !== 0 || source === 'unix'
    ? accepted(source)
    : rejected(`"${source}" is not an address. Write one such as 10.0.0.1, or unix.`),
);

const verdict = parsed(
  (source) => {
    const found = VERDICTS.find((known) => String(known) === source.toLowerCase());
    if (found) return accepted(found);
    return rejected(
      `"${source}" is not a verdict. Write 400, 401, 403, or allow for whatever the app answers.`,
    );
  },
  wordsSchema(VERDICTS.map(String)),
);

const TEST_KEYS = {
  request: { type: requestLine, required: true, about: 'A method and a path or URL, as in GET /admin.' },
  user: { type: userName, about: 'Who has logged in. Without it, nobody has.' },
  host: { type: host, default: DEFAULT_CLIENT.host, about: 'The Host header.' },
  ip: { type: address, default: DEFAULT_CLIENT.ip, about: "The client's address, or unix." },
  ask: { type: oneOf('allow', 'deny'), default: 'allow', about: 'The answer of every ask service.' },
  expect: { type: verdict, required: true, about: 'The verdict.' },
} satisfies Keys;

export interface ConfigTest extends Omit<Fields<typeof TEST_KEYS>, 'request'> {
  readonly place: string;
  readonly method: string;
  /** One character a byte, as on the wire. */
  readonly target: string;
  readonly expect: (typeof VERDICTS)[number];
}

export const test = mapOf(TEST_KEYS, ({ request, expect, ...rest }, entry): ConfigTest | null => {
  if (!request || !expect) return null;
  if (entry.has('host') && !entry.at('host').isRejected && !request.target.startsWith('/'))
    entry.at('host').reportKey('the URL has a host already. Keep one of them.');
  return { ...rest, ...request, place: entry.place, expect };
});
