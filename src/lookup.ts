import { type ChildProcess, fork } from 'node:child_process';
import dns, { type LookupAddress, type LookupAllOptions } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';

export interface LookupQuestion {
  readonly key: string;
  readonly name: string;
  readonly options: LookupAllOptions;
}

export type LookupAnswer = { readonly key: string } & (
  { readonly addresses: LookupAddress[] } | { readonly message: string; readonly code: string | undefined }
);

/** Node runs this many lookups at once, and cannot call one off. A silent name server holds each for 10 s or more. */
const THREADS = 2;
/** A thread that is not free within this time is taken to be held by such a server. */
const THREAD_WAIT = 100;
const OVERFLOW_IDLE_TIME = 120_000;

/** The threads belong to the whole process, and so do these. */
const underWay = new Map<string, Promise<LookupAddress[]>>();
let busyThreads = 0;
let overflow: OverflowProcess | undefined;

/**
 * For the `lookup` option of a connection: `dns.lookup`, except that a name whose server hangs holds up no other.
 * Connections that want a name at the same time share one lookup. No answer is kept after that.
 */
export const lookup: LookupFunction = (name, { all, family, hints }, done) => {
  addressesOf(name, { family, hints }).then(
    (addresses) => done(null, all ? addresses : (addresses[0]?.address ?? ''), addresses[0]?.family),
    (error: unknown) => done(error as Error, []),
  );
};

export function addressesOf(name: string, { family, hints }: dns.LookupOptions): Promise<LookupAddress[]> {
  const key = [name, family ?? 0, hints ?? 0].join(' ');
  const addresses =
    underWay.get(key) ??
    resolve({ key, name, options: { family, hints, all: true } }).finally(() => underWay.delete(key));
  underWay.set(key, addresses);
  return addresses;
}

async function resolve(question: LookupQuestion): Promise<LookupAddress[]> {
  if (busyThreads >= THREADS && !overflow) await pause(THREAD_WAIT);
  if (busyThreads >= THREADS) return (overflow ??= new OverflowProcess()).ask(question);
  busyThreads++;
  try {
    return await promisify(dns.lookup)(question.name, question.options);
  } finally {
    busyThreads--;
  }
}

/** Looks names up while our own threads are held. Only a new process can be given more of them. */
class OverflowProcess {
  readonly #waiting = new Map<string, (answer: LookupAnswer) => void>();
  readonly #idle = setTimeout(() => this.#end(), OVERFLOW_IDLE_TIME).unref();
  readonly #child: ChildProcess = fork(new URL('lookup-process.js', import.meta.url), {
    env: { ...process.env, UV_THREADPOOL_SIZE: '64' },
    execArgv: [],
    stdio: 'ignore',
  });

  constructor() {
    this.#child
      .on('message', (answer: LookupAnswer) => this.#waiting.get(answer.key)?.(answer))
      .on('error', () => this.#end())
      .on('exit', () => this.#end())
      .unref();
    this.#child.channel?.unref();
  }

  async ask(question: LookupQuestion): Promise<LookupAddress[]> {
    this.#idle.refresh();
    const answer = await new Promise<LookupAnswer>((answered) => {
      this.#waiting.set(question.key, answered);
      if (this.#child.connected) this.#child.send(question);
    });
    this.#waiting.delete(question.key);
    if ('addresses' in answer) return answer.addresses;
    throw Object.assign(new Error(answer.message), { code: answer.code, syscall: 'getaddrinfo' });
  }

  #end(): void {
    if (overflow === this) overflow = undefined;
    this.#child.kill('SIGKILL');
    for (const [key, answered] of this.#waiting)
      answered({ key, message: 'the process that looks names up has ended', code: 'EAI_AGAIN' });
  }
}
