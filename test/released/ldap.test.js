import t from 'tap';
import { makeClock } from '#rig/clock';
import { startGateway } from '#rig/gateway';
import { startStandIn } from '#rig/ldap-stand-in';

// 0.2.0 gave these to lena on 2026-12-24, shortly after 22:36:17 UTC.
const COOKIE =
  'htgate.staff=bGVuYQ.1798194977685.AaKqMq2VBHGiM3wbbLvNc1.f8EcEfkewpZJ7fZbSO609P.MgPmqXQf6ZM7Auw3JkhKnBEbgimc_UTbOqJ5GN8XwAI';
const TOKEN = 'htgate_0ca803763f1908e6f753cf2643ba81e0af532f93d630405d';
const PROFILES = `htgate-profiles 1
lena token git created=2026-12-24T22:36:18Z digest=368fed4b94623ea52ad1c990b802791defaf2a25eab1ae8d612a106587f8d42f seal=ef95ca09df583ff0c570f664942b5919
[end]
`;

t.test(
  "an LDAP user's cookie and token from 0.2.0 work until the directory shows a newer password",
  async (t) => {
    const [server, clock] = [await startStandIn(t), makeClock(Date.parse('2026-12-24T23:00:00Z'))];
    const session = { secret: 'a secret that is long enough for a session' };
    const realms = { staff: { ldap: server.ldap, session, profiles: 'profiles' } };
    const { send } = await startGateway(t, { clock, files: { profiles: PROFILES }, config: { realms } });
    for (const [attributes, status] of [
      [{}, 200],
      [{ krbLastPwdChange: '20250101000000Z' }, 200],
      [{ pwdUpdateTime: '20261224223616Z' }, 200],
      [{ pwdUpdateTime: '20261224223618Z' }, 401],
      [{ pwdUpdateTime: '20250101000000Z', krbLastPwdChange: '20261224225900Z' }, 401],
      [{ krbLastPwdChange: 'yesterday' }, 401],
      [{ pwdChangedTime: '20250101000000Z' }, 401],
    ]) {
      server.attributes = attributes;
      clock.pass(5000);
      for (const proof of [{ headers: { cookie: COOKIE } }, { login: `lena:${TOKEN}` }])
        t.equal((await send('/', proof)).status, status, JSON.stringify(attributes));
    }
  },
);
