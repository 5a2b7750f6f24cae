import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Server } from '../server/server.js';

/** Reloads at SIGHUP. Resolves once SIGTERM or SIGINT has drained the server; a second one ends it at once. */
export function runUntilSignal(server: Server, options?: { grace: number }): Promise<void> {
  letGoOfClosedTerminalAtExit();
  process.on('SIGHUP', () => void server.reload());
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
 * Keeps a SIGHUP, as from logrotate, from killing a server that is still starting. The function that it returns
 * sends the signal again, if there was one.
 */
export function deferHangup(): () => void {
  let pending = false;
  const note = (): void => void (pending = true);
  process.on('SIGHUP', note);
  return () => {
    process.off('SIGHUP', note);
    if (pending) process.kill(process.pid, 'SIGHUP');
  };
}

/** Node restores a terminal's settings as it exits, and Node 20 aborts if that terminal has closed. */
function letGoOfClosedTerminalAtExit(): void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.once('exit', () => {
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}
