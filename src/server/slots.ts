/**
 * A collection for items that come and go at the rate of requests. A Set would not do: each table that it
 * outgrows points to the next, so once one is old, V8 keeps every later item until a full collection.
 */
export class Slots<T> {
  readonly #items: (T | undefined)[] = [];
  readonly #free: number[] = [];

  /** Returns the slot to pass to `remove`. */
  add(item: T): number {
    const slot = this.#free.pop() ?? this.#items.length;
    this.#items[slot] = item;
    return slot;
  }

  remove(slot: number): void {
    this.#items[slot] = undefined;
    this.#free.push(slot);
  }

  values(): T[] {
    return this.#items.filter((item) => item !== undefined);
  }
}
