import { z } from 'zod/v3';
import type { StateFile } from '../files/state-dir.js';

const logoutShape = z.object({
  realm: z.string(),
  name: z.string(),
  id: z.string(),
  expires: z.number(),
  andEarlier: z.literal(true).optional(),
});
/** A count of one-time codes, by its key. A later entry replaces an earlier one. */
const codeShape = z.tuple([z.string(), z.object({ points: z.number(), until: z.number() })]);
const entriesShape = z.array(logoutShape.or(codeShape));
/** Format 1 has no journal, and lists its entries here. */
const sessionsShape = z.object({
  secret: z.string().min(32),
  logouts: z.array(logoutShape).optional(),
  codes: z.array(codeShape).optional(),
});
const clientsShape = z.array(z.tuple([z.string(), z.number()]));

export type SessionsEntry = z.infer<typeof entriesShape>[number];

/** One file, because the secret must never be there without the logouts: ended sessions would come back. */
export const SESSIONS: StateFile<{ secret: string; entries: SessionsEntry[] }> = {
  name: 'sessions.json',
  format: 2,
  parse(data, journal) {
    const { secret, logouts, codes } = sessionsShape.parse(data);
    if (journal) return { secret, entries: entriesShape.parse(journal) };
    return logouts && codes && { secret, entries: [...logouts, ...codes] };
  },
  ifDeleted: 'logouts are forgotten, and users of a realm without a `secret` log in again',
};
export const CLIENTS: StateFile<z.infer<typeof clientsShape>> = {
  name: 'clients.json',
  format: 1,
  parse: (data) => clientsShape.parse(data),
  ifDeleted: 'the throttle learns anew where each user logs in from',
};
