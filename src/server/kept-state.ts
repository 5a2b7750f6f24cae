import type { Logger } from 'pino';
import { CLIENTS, SESSIONS, type SessionsEntry } from '../auth/kept-files.js';
import { LAST_LOGINS, LastLogins } from '../auth/last-logins.js';
import type { Logout } from '../auth/logouts.js';
import type { SharedState } from '../auth/shared-state.js';
import type { Clock } from '../clock.js';
import { StateDir } from '../files/state-dir.js';
import { StateJournal } from '../files/state-journal.js';
import { StateWriter } from '../files/state-writer.js';
import type { RequestEvents } from '../gate/events.js';

/** What `state_dir` keeps of logins. */
export interface KeptState {
  readonly dir: StateDir;
  readonly lastLogins: LastLogins;
  /** Writes what is still unwritten. */
  close(): Promise<void>;
}

type Report = (error: unknown) => void;

/** Reads `state_dir` into `shared`, and keeps it up to date. Throws an HtgateError if it cannot be used. */
export async function keepState(
  path: string,
  shared: SharedState,
  { events, clock, log }: { events: RequestEvents; clock: Clock; log: Logger },
): Promise<KeptState> {
  const dir = new StateDir(path);
  await dir.create();
  const lastLogins = (await dir.read(LAST_LOGINS)) ?? new LastLogins(clock());
  for (const [key, until] of (await dir.read(CLIENTS)) ?? []) shared.familiar.add(key, until - clock());

  const report: Report = (error) =>
    log.error(`${(error as Error).message} htgate keeps that in memory, and tries again.`);
  const sessions = await keepSessions(dir, shared, clock, report);
  const logins = new StateWriter(() => dir.write(LAST_LOGINS, lastLogins), report);
  const clients = new StateWriter(() => dir.write(CLIENTS, shared.familiar.entries()), report);
  logins.writeSoon();
  events.subscribe(({ decision, realm, user }) => {
    if (decision === 'refuse' || realm === undefined || user === undefined) return;
    if (!lastLogins.note(realm, user, clock())) return;
    logins.writeSoon();
    clients.writeSoon();
  });
  return {
    dir,
    lastLogins,
    async close() {
      clients.writeSoon();
      await Promise.all([sessions.close(), logins.close(), clients.close()]);
    },
  };
}

/** Keeps the secret, the logouts and the counts of one-time codes, those heard from other replicas too. */
async function keepSessions(
  dir: StateDir,
  shared: SharedState,
  clock: Clock,
  report: Report,
): Promise<StateWriter> {
  const { logouts, tally } = shared;
  /** A string is the key of a count. */
  const entryOf = (item: Logout | string): SessionsEntry => {
    if (typeof item !== 'string') return item;
    const { points, left } = tally.get(item);
    return [item, { points, until: clock() + left }];
  };
  function* entries(): Generator<SessionsEntry> {
    yield* logouts.all();
    for (const key of tally.keys()) yield entryOf(key);
  }
  const journal = new StateJournal(dir, SESSIONS, () => ({
    data: { secret: shared.secret },
    entries: entries(),
  }));

  const stored = await dir.read(SESSIONS, (bytes) => journal.resume(bytes));
  shared.secret = stored?.secret ?? shared.secret;
  for (const entry of stored?.entries ?? []) {
    if (Array.isArray(entry))
      tally.set(entry[0], { points: entry[1].points, left: entry[1].until - clock() });
    else logouts.add(entry);
  }

  const unwritten = new Set<Logout | string>();
  const writer = new StateWriter(async () => {
    const items = [...unwritten];
    unwritten.clear();
    await journal.add(items.map(entryOf)).catch((error: unknown) => {
      for (const item of items) unwritten.add(item);
      throw error;
    });
  }, report);
  logouts.onChange = tally.onChange = (item: Logout | string) => {
    unwritten.add(item);
    writer.writeSoon();
  };
  shared.save = () => writer.write();
  await writer.write();
  return writer;
}
