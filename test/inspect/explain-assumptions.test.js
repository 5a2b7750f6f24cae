import { join } from 'node:path';
import t from 'tap';
import { explain } from '#dist/inspect/explain';
import { describeAssumed } from '#dist/inspect/explain-assumptions';
import { loadConfig } from 'htgate';
import { makeFolder } from '#rig/folder';

const routes = [
  { path: '/office/**', require: { all: [{ ip: '10.0.0.0/8' }, { not: { ip: '10.0.0.0/24' } }] } },
  { path: '/both/**', host: '*.example.com', require: { ip: 'fd00::1' } },
  { path: '/open/**', require: 'public' },
];
const folder = makeFolder(t, { 'htgate.yaml': JSON.stringify({ upstream: 'http://127.0.0.1:1', routes }) });
const config = await loadConfig({ file: join(folder, 'htgate.yaml'), env: {} });
const ask = (inquiry) => explain(config, new Map(), { method: 'GET', ...inquiry });

t.test('an explanation says what it assumed, and what else would change the answer', async (t) => {
  const [host, address] = ['the host localhost', 'the address 203.0.113.1'];
  const both = `Assumed: ${host} and ${address}.`;
  const another = 'The answer would be another';
  for (const [inquiry, sentences] of [
    [{ url: '/open/a' }, [both, 'No other host or address would change the answer.']],
    [{ url: '/office/a' }, [both, `${another} from 10.0.1.0: allow.`]],
    [{ url: '/both/a' }, [both, `${another} on *.example.com from fd00::1: allow.`]],
    [{ url: '/both/a', ip: '10.0.0.1' }, [`Assumed: ${host}.`, 'No other host would change the answer.']],
    [{ url: 'http://a.test/both/a' }, [`Assumed: ${address}.`, 'No other address would change the answer.']],
    [{ url: '/both/a', headers: ['Host: a.test'], ip: 'unix' }, []],
  ])
    t.same(describeAssumed((await ask(inquiry)).assumed), sentences, JSON.stringify(inquiry));
});

t.test('a pasted URL is read as a browser would send it', async (t) => {
  t.match(await ask({ url: ' https://a.test/open/my file?q=a b#top ' }), {
    verdict: { outcome: 'allow' },
    upstream: { target: /^\/open\/my%20file\?q=a%20b$/ },
  });
});
