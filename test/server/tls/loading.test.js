import t from 'tap';
import { scriptsLoaded } from '#rig/loading';
import { selfSigned } from '#rig/self-signed';

async function loadedWith(t, keys) {
  const scripts = await scriptsLoaded(t, keys);
  const parts = ['server/server.js', 'server/tls/', 'http/screening', 'state-dir', '@peculiar', 'tls/acme'];
  return parts.filter((part) => scripts.includes(part)).join(' ');
}

t.test('a config loads only the parts of https that it uses', async (t) => {
  const own = 'server/server.js server/tls/ http/screening';
  t.equal(await loadedWith(t, {}), 'server/server.js');
  t.equal(await loadedWith(t, { tls: selfSigned('a.test') }), own);
  t.equal(await loadedWith(t, { tls: 'self-signed', state_dir: 's' }), `${own} state-dir @peculiar`);
});
