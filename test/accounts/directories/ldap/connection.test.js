import t from 'tap';
import { makeClock } from '#rig/clock';
import { startGateway } from '#rig/gateway';
import {
  attribute,
  ber,
  BIND,
  DONE,
  ENTRY,
  entry,
  EXTENDED,
  message,
  REFERENCE,
  result,
  startServer,
  startStandIn,
} from '#rig/ldap-stand-in';

const together = (...parts) => Buffer.concat(parts);
const DN = ber(4, 'uid=lena,dc=example');
const UID = attribute('uid', 'lena');

/** Responses of this kind that a careless reader takes for success. */
const badResults = (kind) => ({
  'is empty': (id) => message(id, ber(kind)),
  'has only a code': (id) => message(id, ber(kind, ber(10, [0]))),
  'has an empty code': (id) => message(id, ber(kind, ber(10), ber(4), ber(4))),
  'has a code of another type': (id) => message(id, ber(kind, ber(2, [0]), ber(4), ber(4))),
  'has a code beyond 32 bits': (id) => message(id, ber(kind, ber(10, [1, 0, 0, 0, 0]), ber(4), ber(4))),
  'has a field too many': (id) => message(id, result(kind, 0, ber(10, [49]))),
  'refers elsewhere though it succeeds': (id) => message(id, result(kind, 0, ber(0xa3, ber(4, 'ldap://x')))),
  'has two results': (id) => message(id, result(kind, 0), result(kind, 49)),
  'comes twice': (id) => together(message(id, result(kind, 0)), message(id, result(kind, 49))),
  'is followed by stray bytes': (id) => together(message(id, result(kind, 0)), Buffer.of(0x30)),
  'has controls that are cut short': (id) => message(id, result(kind, 0), [0xa0, 5]),
  'is to another request': (id) => message(id + 1, result(kind, 0)),
  'is to no request': () => message(0, result(kind, 0)),
  'is of another operation': (id) => message(id, result(kind === BIND ? DONE : BIND, 0)),
  'is of an operation that htgate never asks for': (id) => message(id, result(0x67, 0)),
  'has no definite length': (id) => Buffer.of(0x30, 0x80, 2, 1, id, ...result(kind, 0), 0, 0),
  'claims 2 GB': () => Buffer.from('30847fffffff', 'hex'),
});

const found =
  (...parts) =>
  (id) =>
    together(...parts.map((part) => message(id, part)), message(id, result(DONE, 0)));
const BAD_SEARCHES = {
  ...badResults(DONE),
  'has an entry without a list of attributes': found(ber(ENTRY, DN)),
  'has an attribute without a set of values': found(
    ber(ENTRY, DN, ber(0x30, UID, ber(0x30, ber(4, 'memberOf')))),
  ),
  'has an attribute outside the list': found(
    ber(ENTRY, DN, ber(0x30, UID), attribute('memberOf', 'cn=banned')),
  ),
  'has a list that is cut short': found(ber(ENTRY, DN, [0x30, UID.length + 9], UID)),
  'has an entry with an empty DN': found(entry({ dn: '', uid: 'lena' })),
  'has a DN that is not UTF-8': found(entry({ dn: Buffer.from('uid=\xff', 'latin1'), uid: 'lena' })),
  'has an empty reference': found(ber(REFERENCE)),
  'is over 4 MiB in all': found(...Array(5).fill(entry({ dn: 'cn=a', photo: Buffer.alloc(1 << 20) }))),
};

async function startSite(t, ldap) {
  const clock = makeClock();
  const config = { realms: { staff: { ldap } }, throttle: 'off' };
  const { send, logs } = await startGateway(t, { clock, config });
  return { clock, logs, statusOf: async (login) => (await send('/', { login })).status };
}

for (const [step, faults] of Object.entries({
  bind: { ...badResults(BIND), 'is an entry': found(entry({ dn: 'cn=a' })) },
  search: BAD_SEARCHES,
})) {
  t.test(`a bad response to a ${step} gives 503, and nothing of it is remembered`, async (t) => {
    const server = await startStandIn(t);
    const { statusOf, clock, logs } = await startSite(t, server.ldap);
    const sound = server[step];
    for (const [fault, respond] of Object.entries(faults)) {
      server[step] = ({ id }) => respond(id);
      t.equal(await statusOf('lena:wrong'), 503, `one that ${fault}`);
      server[step] = sound;
      t.strictSame([await statusOf('lena:wrong'), await statusOf('lena:right')], [401, 200]);
      clock.pass(60_000);
    }
    t.match(JSON.stringify(logs), /sent a response that is malformed/);
  });
}

t.test('after a bad response to StartTLS, nothing more is sent', async (t) => {
  for (const [fault, respond] of Object.entries(badResults(EXTENDED))) {
    const firstBytes = new Set();
    const { url } = await startServer(t, (socket) =>
      socket.on('data', ([first, , , , id]) => (firstBytes.add(first), socket.end(respond(id)))),
    );
    const { statusOf } = await startSite(t, { url, base: 'dc=example', start_tls: true });
    t.strictSame([await statusOf('lena:right'), [...firstBytes]], [503, [0x30]], `one that ${fault}`);
  }
});

t.test('controls that were not asked for, and a notice before a hang-up, do no harm', async (t) => {
  const server = await startStandIn(t);
  const { statusOf } = await startSite(t, server.ldap);
  const expiring = ber(0xa0, ber(0x30, ber(4, '2.16.840.1.113730.3.4.5'), ber(4, '86400')));
  server.bind = ({ id }) => message(id, result(BIND, 0, ber(0x87)), expiring);
  const { search } = server;
  server.search = () => ((server.search = search), message(0, result(EXTENDED, 52)));
  t.equal(await statusOf('lena:right'), 200);
});
