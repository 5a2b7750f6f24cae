import { AUTHORIZATION, bcrypt, memoryOf, startCrowded, startHtgate, userFile } from '../rig/htgate.js';
import { load } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { atMost, figure, median } from '../rig/report.js';

const SAMPLES_A_MINUTE = 6;

/** Resident memory under load, as a list of samples for each minute. */
async function watch(htgate, count) {
  const minutes = [];
  while (minutes.length < count) {
    const samples = [];
    while (samples.length < SAMPLES_A_MINUTE) {
      await load(htgate, 60 / SAMPLES_A_MINUTE);
      samples.push(memoryOf(htgate.child));
    }
    console.log(`minute ${minutes.push(samples)}: ${samples.map(figure).join(' ')} MB`);
  }
  await htgate.stop();
  return minutes;
}

export async function measure(scope) {
  const app = await startApp(scope);
  const htgate = await startHtgate(scope, app, userFile(1, bcrypt(10)));
  const minutes = await watch({ ...htgate, header: AUTHORIZATION }, 10);
  const crowded = await watch(await startCrowded(scope, app), 2);
  return [
    atMost('Ten minutes of load: most memory', Math.max(...minutes.flat()), 130, 'MB'),
    atMost(
      'Ten minutes of load: last minute against the second',
      median(minutes.at(-1)) / median(minutes[1]),
      1.05,
      '×',
    ),
    atMost(
      'Two minutes with 1,000 routes and 100,000 users: most memory',
      Math.max(...crowded.flat()),
      150,
      'MB',
    ),
  ];
}
