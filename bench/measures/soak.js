import { memoryOf, startCrowded } from '../rig/htgate.js';
import { load } from '../rig/load.js';
import { startApp } from '../rig/peers.js';
import { atMost, figure, median } from '../rig/report.js';

const MINUTES = 10;
const SAMPLES_A_MINUTE = 6;

export async function measure(scope) {
  const htgate = await startCrowded(scope, await startApp(scope));
  const minutes = [];
  for (let minute = 0; minute < MINUTES; minute++) {
    const samples = [];
    for (let count = 0; count < SAMPLES_A_MINUTE; count++) {
      await load(htgate, 60 / SAMPLES_A_MINUTE);
      samples.push(memoryOf(htgate.child));
    }
    minutes.push(samples);
    console.log(`minute ${minute + 1}: ${samples.map(figure).join(' ')} MB`);
  }
  return [
    atMost('Ten minutes of load: most memory', Math.max(...minutes.flat()), 150, 'MB'),
    atMost(
      'Ten minutes of load: last minute against the second',
      median(minutes.at(-1)) / median(minutes[1]),
      1.05,
      '×',
    ),
  ];
}
