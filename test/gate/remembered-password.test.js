import t from 'tap';
import { send } from '#rig/client';
import { ALICE } from '#rig/expect';
import { cookiesOf, FILES, startSite } from '#rig/site';

const REALM = { ...FILES, account: true, session: { domain: 'site.test' } };
const BROWSER = { 'user-agent': 'Mozilla/5.0', host: 'b.site.test' };
const CHECK = { 'x-forwarded-method': 'GET', 'x-forwarded-host': 'b.site.test', 'x-forwarded-uri': '/' };
const LOGOUT = 'htgate.staff.logout=mark';

for (const [listener, target, more] of [
  ['proxy', '/'],
  ['proxy', '/.htgate/account'],
  ['proxy', '/.htgate/whoami'],
  ['forwardAuth', '/.htgate/account'],
  ['forwardAuth', '/check', CHECK],
  ['forwardAuth', '/nginx', CHECK],
]) {
  t.test(
    `${listener} ${target} refuses a password from before a logout once, and then takes it`,
    async (t) => {
      const site = await startSite(t, { config: { realms: { staff: REALM }, forward_auth: { listen: 0 } } });
      const ask = (cookie) =>
        send(site.urls[listener], target, { ...ALICE, headers: { ...BROWSER, ...more, cookie } });
      const refused = await ask(LOGOUT);
      t.match(refused, { status: 401, headers: { 'set-cookie': [/^htgate\.staff\.prompt\./] } });
      t.equal((await ask(`${LOGOUT}; ${cookiesOf(refused).headers.cookie}`)).status, 200);
    },
  );
}
