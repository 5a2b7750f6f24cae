/** A clock that stands still. `pass` lets time go by, and `jump` sets the date while no time passes. */
export function makeClock(start = Date.now()) {
  let elapsed = 0;
  let offset = start;
  return Object.assign(() => offset + elapsed, {
    elapsed: () => elapsed,
    pass: (milliseconds) => void (elapsed += milliseconds),
    jump: (milliseconds) => void (offset += milliseconds),
  });
}
