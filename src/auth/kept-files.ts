import type { StateFile } from '../files/state-dir.js';

/** A logout, or a count of one-time codes under its key. A later count replaces an earlier one. */
export type SessionsEntry =
  | { realm: string; name: string; id: string; expires: number; andEarlier?: true }
  | [string, { points: number; until: number }];

/** One file, because the secret must never be there without the logouts: ended sessions would come back. */
export const SESSIONS: StateFile<{ secret: string; entries: SessionsEntry[] }> = {
  name: 'sessions.json',
  format: 2,
  parse(data, journal) {
    const { secret, logouts, codes } = fieldsOf(data);
    if (typeof secret !== 'string' || secret.length < 32) return undefined;
    // Format 1 has no journal, and lists its entries beside the secret.
    const entries =
      journal ?? (isListOf(logouts, isEntry) && isListOf(codes, isEntry) && [...logouts, ...codes]);
    return isListOf(entries, isEntry) ? { secret, entries } : undefined;
  },
  ifDeleted: 'logouts are forgotten, and users of a realm without a `secret` log in again',
};

export const CLIENTS: StateFile<[string, number][]> = {
  name: 'clients.json',
  format: 1,
  parse: (data) => (isListOf(data, isClient) ? data : undefined),
  ifDeleted: 'the throttle learns anew where each user logs in from',
};

function isEntry(entry: unknown): entry is SessionsEntry {
  if (isPair(entry)) {
    const { points, until } = fieldsOf(entry[1]);
    return typeof points === 'number' && typeof until === 'number';
  }
  const { realm, name, id, expires, andEarlier = true } = fieldsOf(entry);
  const isNamed = [realm, name, id].every((text) => typeof text === 'string');
  return isNamed && typeof expires === 'number' && andEarlier === true;
}

function isClient(entry: unknown): entry is [string, number] {
  return isPair(entry) && typeof entry[1] === 'number';
}

function isPair(value: unknown): value is [string, unknown] {
  return Array.isArray(value) && value.length === 2 && typeof value[0] === 'string';
}

function isListOf<T>(list: unknown, isItem: (item: unknown) => item is T): list is T[] {
  return Array.isArray(list) && list.every(isItem);
}

function fieldsOf(value: unknown): Partial<Record<string, unknown>> {
  return value ?? {};
}
