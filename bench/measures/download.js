import { bcrypt, LOGIN, startHtgate, userFile } from '../rig/htgate.js';
import { output } from '../rig/load.js';
import { GIB, startApp, startCaddy } from '../rig/peers.js';
import { alternate, atLeast, printTable, ratios, spread } from '../rig/report.js';

async function megabytesASecond({ url }) {
  const format = '%{http_code} %{size_download} %{speed_download}';
  const text = await output(
    'curl',
    '-s',
    '--noproxy',
    '*',
    '-m',
    '120',
    '-u',
    LOGIN,
    '-o',
    '/dev/null',
    '-w',
    format,
    `${url}/big`,
  );
  const [status, size, speed] = text.split(' ').map(Number);
  if (status !== 200 || size !== GIB) throw new Error(`The download from ${url} gave ${text}`);
  return speed / 1e6;
}

export async function measure(scope) {
  const app = await startApp(scope);
  const hash = bcrypt(10);
  const contenders = {
    htgate: await startHtgate(scope, app, userFile(1, hash)),
    Caddy: await startCaddy(scope, app, hash),
  };
  await alternate(contenders, 1, megabytesASecond);
  const speeds = await alternate(contenders, 9, megabytesASecond);
  printTable(
    ['Contender', 'MB/s'],
    Object.entries(speeds).map(([name, values]) => [name, spread(values)]),
  );
  return [atLeast('1 GiB download, against Caddy', ratios(speeds.htgate, speeds.Caddy), 1.11, '×')];
}
