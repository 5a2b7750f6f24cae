import { setTimeout as pause } from 'node:timers/promises';

/** Waits for something that another process or a timer brings about. The deadline only ends a failing test. */
export async function until(what, check, deadline = 90_000) {
  for (const end = Date.now() + deadline; Date.now() < end; await pause(20)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`gave up waiting until ${what}`);
}
