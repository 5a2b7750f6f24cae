import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Server } from '../server/server.js';

/** Each reloads, which reopens the log. SIGUSR1 is what a logrotate config written for nginx sends. */
const RELOAD_SIGNALS = ['SIGHUP', 'SIGUSR1'] as const;

/** Reloads at a signal. Resolves once SIGTERM or SIGINT has drained the server; a second one ends it at once. */
export function runUntilSignal(server: Server, options?: { grace: number }): Promise<void> {
  letGoOfClosedTerminalAtExit();
  void closeUnwantedDebugger();
  for (const signal of RELOAD_SIGNALS) process.on(signal, () => void server.reload());
  return new Promise((resolve, reject) => {
    let firstAt: number | undefined;
    const stop = (): void => {
      firstAt ??= performance.now();
      // npm passes on the Ctrl-C that the terminal has already sent to both of us.
      if (performance.now() - firstAt > 500) process.exit(0);
      server.close(options).then(resolve, reject);
    };
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
}

/**
 * Keeps a reload signal, as from logrotate, from killing a server that is still starting, or from being lost. The
 * function that it returns sends the signal again, if there was one.
 */
export function deferReload(): () => void {
  let pending: NodeJS.Signals | undefined;
  const note = (signal: NodeJS.Signals): void => void (pending = signal);
  for (const signal of RELOAD_SIGNALS) process.on(signal, note);
  return () => {
    for (const signal of RELOAD_SIGNALS) process.off(signal, note);
    if (pending) process.kill(process.pid, pending);
  };
}

/** A SIGUSR1 that comes while Node itself starts, before the first line of htgate, opens the debugger. */
async function closeUnwantedDebugger(): Promise<void> {
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  if (!process.features.inspector || /--inspect(-brk|-wait)?(=| |$)/.test(options)) return;
  const inspector = await import('node:inspector');
  if (inspector.url() !== undefined) inspector.close();
}

/** Node restores a terminal's settings as it exits, and Node 20 aborts if that terminal has closed. */
function letGoOfClosedTerminalAtExit(): void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.once('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}
