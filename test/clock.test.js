import t from 'tap';
import { stopwatchOf } from '#dist/clock';

const DAY = 86_400_000;

t.test("the system clock's stopwatch does not follow the date", async (t) => {
  const before = performance.now();
  const read = stopwatchOf(Date.now)();
  t.ok(before <= read && read <= performance.now());
});

t.test("a stand-in's stopwatch follows it forward, and goes on after it is set back", async (t) => {
  let now = 5 * DAY;
  const clock = () => now;
  const elapsed = stopwatchOf(clock);
  now += DAY;
  t.equal(elapsed(), DAY);
  now -= 3 * DAY;
  const afterJump = elapsed();
  t.ok(afterJump >= DAY && afterJump < 2 * DAY);
  now += 1000;
  t.equal(stopwatchOf(clock)(), afterJump + 1000);
});
