const waiting: (() => void)[] = [];

/**
 * Runs `write` once every socket that is ready has been read, together with the other writes of this turn of the
 * event loop. A write to a sleeping process on the same machine has to wake it, which costs more than the rest of a
 * request. In a burst of writes only the first one does.
 */
export function writeInBatch(write: () => void): void {
  if (waiting.push(write) === 1) setImmediate(runBatch);
}

function runBatch(): void {
  for (const write of waiting.splice(0)) write();
}
