import type { Server } from '../server/server.js';

/** Reloads at SIGHUP. Resolves once SIGTERM or SIGINT has drained the server; a second one ends it at once. */
export function runUntilSignal(server: Server, options?: { grace: number }): Promise<void> {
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
