import { isIP } from 'node:net';
import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import type { ConfigTest } from './config.js';
import { DEFAULT_CLIENT } from './defaults.js';
import type { Entry } from './entry.js';
import { oneOf, parsed, parseMethod, userName } from './schemas.js';
import { accepted } from './values.js';

const EXPECTATIONS = ['allow', 400, 401, 403] as const;

const SHAPE = {
  request: parsed((source) => {
    const [, name, target] = /^(\S+) +((?:\/|https?:\/\/)\S*)$/i.exec(source) ?? [];
    if (name === undefined || target === undefined) {
      return rejected(
        'this is not a request. Write a method and a path or URL, as in GET /admin, with a space in it as %20.',
      );
    }
    const method = parseMethod(name);
    if (!method.ok)
      return rejected(
        'this request does not start with a method that htgate forwards. Write one such as GET.',
      );
    return accepted({ method: method.value, target: Buffer.from(target).toString('latin1') });
  }),
  user: userName,
  host: parsed((source) =>
    hostName(source)
      ? accepted(source)
      : rejected(`"${source}" is not a host name. Write it like example.com.`),
  ),
  ip: parsed((source) =>
    isIP(source) !== 0 || source === 'unix'
      ? accepted(source)
      : rejected(`"${source}" is not an address. Write one such as 10.0.0.1, or unix.`),
  ),
  ask: oneOf('allow', 'deny'),
  expect: parsed((source) => {
    const expect = EXPECTATIONS.find((known) => String(known) === source.toLowerCase());
    return expect
      ? accepted(expect)
      : rejected(`"${source}" is not a verdict. Write 400, 401, 403, or allow for whatever the app answers.`);
  }),
};

export function readTest(entry: Entry): ConfigTest | undefined {
  const { request, user, host, ip, ask = 'allow', expect } = entry.fields(SHAPE, ['request', 'expect']);
  if (!request || !expect) return undefined;
  if (host !== undefined && !request.target.startsWith('/'))
    entry.at('host').reportKey('the URL has a host already. Keep one of them.');
  return {
    place: entry.place,
    ...request,
    host: host ?? DEFAULT_CLIENT.host,
    user,
    ip: ip ?? DEFAULT_CLIENT.ip,
    ask,
    expect,
  };
}
