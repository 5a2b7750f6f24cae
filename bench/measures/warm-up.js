import { AUTHORIZATION, bcrypt, startHtgate, userFile } from '../rig/htgate.js';
import { load } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { atLeast, printTable, ratios, spread } from '../rig/report.js';

const ROUNDS = 7;

/** The rate of a new process, with the hash of its first login, against its rate once V8 has compiled the hot path. */
export async function measure(scope) {
  const app = await startApp(scope);
  const users = userFile(1, bcrypt(10));
  const [first, steady] = [[], []];
  while (first.length < ROUNDS) {
    const htgate = { ...(await startHtgate(scope, app, users)), header: AUTHORIZATION };
    first.push((await load(htgate, 2)).rate);
    await load(htgate, 4);
    steady.push((await load(htgate, 2)).rate);
    await htgate.stop();
  }
  printTable(
    ['When', 'Requests/s'],
    [
      ['First 2 s', spread(first)],
      ['After 6 s', spread(steady)],
    ],
  );
  return [atLeast('The first 2 s after start, against the steady rate', ratios(first, steady), 0.5, '×')];
}
