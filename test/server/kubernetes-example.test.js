import t from 'tap';
import { parseAllDocuments } from 'yaml';
import { send } from '#rig/client';
import { ALICE, expectStatuses } from '#rig/expect';
import { example } from '#rig/fronts';
import { startGateway } from '#rig/gateway';

t.test(
  "the Kubernetes example's config serves, and its probes answer on the ports that they name",
  async (t) => {
    const [configMap, deployment] = parseAllDocuments(example('kubernetes.yaml')).map((part) => part.toJS());
    const [{ ports, volumeMounts, livenessProbe, readinessProbe, lifecycle }, app] =
      deployment.spec.template.spec.containers;
    const portOf = (name) => ports.find((port) => port.name === name).containerPort;
    const config = configMap.data['htgate.yaml']
      .replace(`listen: ${portOf('http')}`, 'listen: 127.0.0.1:${HTTP}')
      .replace(`0.0.0.0:${portOf('metrics')}`, '127.0.0.1:${METRICS}')
      .replace('http://127.0.0.1:3000', '${UPSTREAM}')
      .replace(`${volumeMounts.find(({ name }) => name === 'users').mountPath}/`, '');
    t.match(config, /HTTP.*UPSTREAM.*METRICS/s, 'the config has the ports of the container');

    const gateway = await startGateway(t, { config, env: { HTTP: '0', METRICS: '0' } });
    await expectStatuses(t, gateway, [
      ['/', {}, 401],
      ['/', ALICE, 200],
    ]);
    const urls = { http: gateway.url, metrics: gateway.urls.metrics };
    for (const { httpGet } of [livenessProbe, readinessProbe])
      t.equal((await send(urls[httpGet.port], httpGet.path)).status, 200, httpGet.path);

    const { port, path } = app.readinessProbe.httpGet;
    t.equal(port, portOf('http'));
    t.match(await gateway.send(path), { status: 200, text: 'from the app' });
    gateway.upstream.server.close().closeAllConnections();
    t.equal((await gateway.send(path)).status, 502, 'the pod is not ready without its app');
    const pauseOf = ({ preStop }) => preStop.sleep.seconds;
    t.ok(pauseOf(app.lifecycle) > pauseOf(lifecycle) + 8, 'the app outlasts the last request');
  },
);
