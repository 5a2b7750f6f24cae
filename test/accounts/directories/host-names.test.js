import dns from 'node:dns';
import t from 'tap';
import { startGateway } from '#rig/gateway';
import { startServer } from '#rig/ldap-stand-in';

t.test("a directory's host is looked up in the way that holds up no other name", async (t) => {
  const lookups = t.capture(dns.promises, 'lookup', async () => [{ address: '127.0.0.1', family: 4 }]);
  const password_query = 'SELECT hash, name FROM users WHERE name = ?';
  for (const scheme of ['ldap', 'mysql', 'postgres']) {
    const server = await startServer(t, (socket) => socket.destroy());
    const url = `${scheme}://localhost:${new URL(server.url).port}`;
    const staff =
      scheme === 'ldap' ? { ldap: { url, base: 'dc=a' } } : { sql: { url: `${url}/db`, password_query } };
    const gateway = await startGateway(t, { config: { realms: { staff } } });
    await gateway.server.close({ grace: 0 });
    t.strictSame([lookups()[0]?.args[0], server.sockets.length > 0], ['localhost', true], scheme);
  }
});
