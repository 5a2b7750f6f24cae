const SIZE = 200;

/** Sends a batch at a time, so that each command ends well within its timeout. */
export async function inBatches<T>(items: readonly T[], send: (item: T) => Promise<unknown>): Promise<void> {
  for (let start = 0; start < items.length; start += SIZE)
    await Promise.all(items.slice(start, start + SIZE).map(send));
}
