import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const YOUNG_BYTES = 8 * 1024 * 1024;
const OLD_GROWTH_PERCENT = 30;

/** Sets V8 up for a proxy that runs beside its app. An operator's own flags take precedence. */
export function tuneV8(): void {
  const given = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS ?? ''}`;
  if (!/semi.space|heap.growing/.test(given)) keepHeapSmall();
  // Node 20 does not know these flags, and later versions have not been measured.
  if (process.versions.node.startsWith('24.') && !/turbofan|maglev/.test(given)) compileLess();
}

/** On one core, the optimising compilers take time from the first requests, and the memory that they use stays. */
function compileLess(): void {
  setFlagsFromString('--invocation-count-for-turbofan=30000');
  setFlagsFromString('--no-maglev-inlining');
}

/**
 * V8 sizes its heap by the machine, and under steady load grows it to several times what a proxy can use.
 * The flag that caps the young generation works only on Node's command line, which a `bin` cannot set on
 * every system, so growth is switched off at the cap instead.
 */
function keepHeapSmall(): void {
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
