import t from 'tap';
import { freePort } from '#rig/daemon';
import { startGateway } from '#rig/gateway';
import { BIND, DONE, message, result, startStandIn } from '#rig/ldap-stand-in';

async function startSite(t, url) {
  const { send, logs } = await startGateway(t, {
    config: { realms: { staff: { ldap: { url, base: 'dc=example' } } } },
  });
  const messages = () => logs.map(({ msg }) => msg).join('\n');
  return { messages, statusOf: async (login) => (await send('/', { login })).status };
}

t.test('a server that is down or busy is passed over, and the one that works is kept', async (t) => {
  const [first, second] = [await startStandIn(t), await startStandIn(t)];
  const { statusOf, messages } = await startSite(t, [
    `ldap://127.0.0.1:${await freePort()}`,
    first.url,
    second.url,
  ]);
  t.strictSame([await statusOf('a:right'), await statusOf('a:wrong')], [200, 401]);
  t.match(messages(), /ECONNREFUSED.* is asked instead/);
  t.equal(second.sockets.length, 0, 'a wrong password is tried once');

  first.bind = ({ id }) => message(id, result(BIND, 51));
  t.strictSame([await statusOf('b:right'), await statusOf('c:right')], [200, 200]);
  t.strictSame([first.binds.length, second.binds.length], [3, 2]);
  t.match(messages(), new RegExp(`${first.url}: .*result 51.* ${second.url} is asked instead`));

  second.search = ({ id }) => message(id, result(DONE, 52));
  t.equal(
    await statusOf('d:right'),
    200,
    'the search goes round to the first, and the bind on to the second',
  );
  first.search = second.search;
  t.equal(await statusOf('e:right'), 503);
});
