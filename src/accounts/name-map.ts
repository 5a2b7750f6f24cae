import { HtgateError } from '../problem.js';

const SHARDS = 32;
const MAX_NAMES = 5_000_000;

/** A map from names, in shards: a single Map of a million stalls the event loop each time that it doubles. */
export class NameMap<Value> {
  readonly #shards: (Map<string, Value> | undefined)[] = Array.from({ length: SHARDS }, () => undefined);

  get(name: string): Value | undefined {
    return this.#shards[shardOf(name)]?.get(name);
  }

  set(name: string, value: Value): void {
    (this.#shards[shardOf(name)] ??= new Map()).set(name, value);
  }
}

function shardOf(name: string): number {
  let sum = 0;
  for (let at = 0; at < name.length; at++) sum += name.charCodeAt(at);
  return sum % SHARDS;
}

/** A file of very short entries would fill the heap long before it reached the limit on its size. */
export function demandRoom(count: number, path: string): void {
  if (count < MAX_NAMES) return;
  const message = `the file has more than ${MAX_NAMES} entries, which is the limit. Keep them in a database.`;
  throw new HtgateError('bad-file', { place: path, message });
}
