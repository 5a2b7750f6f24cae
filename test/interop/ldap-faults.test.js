import { connect } from 'node:net';
import fc from 'fast-check';
import t from 'tap';
import { makeClock } from '#rig/clock';
import { startGateway } from '#rig/gateway';
import { startServer } from '#rig/ldap-stand-in';
import { group, GROUPS, person, startSlapd } from '#rig/slapd';

/** The offsets of every tag and length in these BER values. */
function framingOf(bytes) {
  const offsets = [];
  for (let at = 0; at < bytes.length;) {
    const digits = bytes[at + 1] < 0x80 ? 0 : bytes[at + 1] - 0x80;
    const length = digits ? bytes.readUIntBE(at + 2, digits) : bytes[at + 1];
    const holdsValues = bytes[at] & 0x20;
    for (const end = at + 2 + digits; at < end; at++) offsets.push(at);
    if (!holdsValues) at += length;
  }
  return offsets;
}

t.test(
  "a flipped bit in the framing of OpenLDAP's answers gives 503, and never lets anyone in",
  async (t) => {
    const groups = ['staff', 'banned', 'ops'].map((name) => group(name, ['lena']));
    const slapd = await startSlapd(t, { entries: [person('lena'), person('bob'), ...groups] });
    /** `skip` counts down the tags and lengths that pass before the one to spoil. */
    const flip = { skip: Infinity, bit: 0 };
    const relay = await startServer(t, (client) => {
      const server = connect(new URL(slapd.url).port, '127.0.0.1').on('error', () => undefined);
      client.on('close', () => server.destroy()).pipe(server);
      server.on('data', (bytes) => {
        const offsets = framingOf(bytes);
        const offset = offsets[flip.skip];
        flip.skip -= offsets.length;
        if (offset === undefined) return client.write(bytes);
        bytes[offset] ^= 1 << flip.bit;
        // Or else a length that has grown would wait out its timeout.
        client.end(bytes);
      });
    });
    for (const group_base of [undefined, GROUPS]) {
      flip.skip = Infinity;
      const clock = makeClock();
      const realms = { staff: { ldap: { ...slapd.ldap, url: relay.url, group_base } } };
      const routes = [{ path: '/**', require: { not: { groups: 'banned' } } }];
      const { send } = await startGateway(t, { clock, config: { realms, routes, throttle: 'off' } });
      const statuses = new Set();
      const flips = fc.record({ skip: fc.nat(90), bit: fc.nat(7) });
      for (const next of fc.sample(fc.noBias(flips), { seed: 1, numRuns: 100 })) {
        for (const login of ['lena:lena-pw', 'bob:wrong']) {
          clock.pass(60_000);
          Object.assign(flip, next);
          statuses.add((await send('/', { login })).status);
        }
      }
      t.strictSame([...statuses].sort(), [401, 403, 503]);
      flip.skip = Infinity;
      t.equal((await send('/', { login: 'bob:bob-pw' })).status, 200);
    }
  },
);
