import t from 'tap';
import { send as sendDirectly } from '#rig/client';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { RECIPES, startRecipe } from '#rig/recipes';
import { until } from '#rig/until';

const login = 'bob:bob-pw';

async function startPrometheus(t, command) {
  const port = await freePort();
  const cwd = makeFolder(t, { 'prometheus.yml': 'scrape_configs: []\n' });
  const own = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', '--web.enable-lifecycle'];
  const { url } = await startDaemon(t, port, [...command, ...own, `--web.listen-address=127.0.0.1:${port}`], {
    cwd,
  });
  await until('Prometheus is ready', async () => (await sendDirectly(url, '/-/ready')).status === 200);
  return startRecipe(t, 'Prometheus', { addresses: { 'http://prometheus:9090': url } });
}

t.test('Prometheus works under a sub-path', async (t) => {
  const { send } = await startPrometheus(t, RECIPES.get('Prometheus').sh.trim().split(' '));
  let page = { headers: { location: '/prometheus' } };
  for (let hops = 0; page.headers.location && hops < 5; hops++)
    page = await send(page.headers.location, { login });
  t.equal(page.status, 200, 'its redirects lead to a page');
  const assets = [...page.text.matchAll(/(?:src|href)="(\/[^"]+\.(?:js|css)[^"]*)"/g)].map(
    ([, path]) => path,
  );
  t.ok(assets.length > 0);
  for (const asset of assets) t.equal((await send(asset, { login })).status, 200, asset);

  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  for (const { text } of [
    await send('/prometheus/api/v1/query?query=1%2B1', { login }),
    await send('/prometheus/api/v1/query', { login, method: 'POST', headers: form, body: 'query=1%2B1' }),
  ]) {
    t.equal(JSON.parse(text).data.result[1], '2');
  }
  t.equal((await send('/prometheus/-/healthy')).status, 200);
  t.equal((await send('/prometheus/api/v1/query?query=1')).status, 401);
  t.equal((await send('/prometheus/-/quit', { login, method: 'POST' })).status, 403);
  t.equal((await send('/prometheus/-/reload', { login: 'alice:alice-pw', method: 'POST' })).status, 200);
});

t.test('a Prometheus that was not told its address is still redirected within the sub-path', async (t) => {
  const { send } = await startPrometheus(t, ['prometheus']);
  t.match((await send('/prometheus/', { login })).headers.location, /^\/prometheus\/(?!prometheus)\w/);
});
