import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const YOUNG_BYTES = 8 * 1024 * 1024;
const OLD_GROWTH_PERCENT = 30;

/**
 * V8 sizes its heap by the machine, and under steady load grows it to several times what a proxy can use.
 * The flag that caps the young generation works only on Node's command line, which a `bin` cannot set on
 * every system, so growth is switched off at the cap instead. An operator's own heap flags take precedence.
 */
export function keepHeapSmall(): void {
  if (/semi.space|heap.growing/.test(`${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS ?? ''}`))
    return;
  setFlagsFromString(`--heap-growing-percent=${OLD_GROWTH_PERCENT}`);
  // Waking other threads costs more than they save on so small a young generation.
  setFlagsFromString('--no-parallel-scavenge');
  let factor = 2;
  const adjust = (): void => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    const wanted = young && young.space_size >= YOUNG_BYTES ? 1 : 2;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  adjust();
  new PerformanceObserver(adjust).observe({ type: 'gc' });
}
