import { setTimeout as pause } from 'node:timers/promises';
import { MAX_OUTCOMES, type SharedOutcomes } from '../outcomes.js';
import type { Link } from './link.js';

const PREFIX = 'htgate:forms:';
/** A replica that has died holds a form no longer than this. */
const LOCK_TIME = 15_000;
const LOCK_POLL = 50;

/** Takes the outcome and its lifetime. The second key lists the outcomes, so that only the latest are kept. */
const PUT_SCRIPT = `
  redis.call('set', KEYS[1], ARGV[1], 'PX', ARGV[2])
  if redis.call('lpush', KEYS[2], KEYS[1]) > ${MAX_OUTCOMES} then redis.call('del', redis.call('rpop', KEYS[2])) end
  if redis.call('pttl', KEYS[2]) < tonumber(ARGV[2]) then redis.call('pexpire', KEYS[2], ARGV[2]) end`;

export function outcomesIn(link: Link): SharedOutcomes {
  return {
    get: async (id) => (await link.run((redis) => redis.getBuffer(PREFIX + id))) ?? undefined,
    put: (id, sealed, lifetime) =>
      link.run((redis) => redis.eval(PUT_SCRIPT, 2, PREFIX + id, `${PREFIX}all`, sealed, lifetime)),
    async alone(id, job) {
      const lock = `${PREFIX}${id}:lock`;
      while ((await link.run((redis) => redis.set(lock, 1, 'PX', LOCK_TIME, 'NX'))) === null)
        await pause(LOCK_POLL);
      return job().finally(() => link.run((redis) => redis.del(lock)));
    },
  };
}
