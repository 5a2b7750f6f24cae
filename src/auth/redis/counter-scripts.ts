// Each script announces the counter as it leaves it: `KEY POINTS MILLISECONDS-LEFT`.

/**
 * For RateLimiterRedis, which passes the change and the window in seconds. Unlike its own script, this drops
 * a counter at zero: a right login starts no window, and a refund to a lost counter earns no extra guess.
 */
export function changeScript(channel: string): string {
  return `
    redis.call('set', KEYS[1], 0, 'EX', ARGV[2], 'NX')
    local points = math.max(0, redis.call('incrby', KEYS[1], ARGV[1]))
    local left = redis.call('pttl', KEYS[1])
    if points == 0 then redis.call('del', KEYS[1]) end
    redis.call('publish', '${channel}', KEYS[1] .. ' ' .. points .. ' ' .. left)
    return {points, left}`;
}

/** Takes the channel, the least that the counter is to hold, and how long it lasts if it has to be raised. */
export const RAISE_SCRIPT = `
  if tonumber(redis.call('get', KEYS[1]) or 0) < tonumber(ARGV[2]) then
    redis.call('set', KEYS[1], ARGV[2], 'PX', ARGV[3])
  end
  redis.call('publish', ARGV[1], KEYS[1] .. ' ' .. redis.call('get', KEYS[1]) .. ' ' .. redis.call('pttl', KEYS[1]))`;

/** Takes the channel. */
export const DELETE_SCRIPT = `
  redis.call('del', KEYS[1])
  redis.call('publish', ARGV[1], KEYS[1] .. ' 0 0')`;
