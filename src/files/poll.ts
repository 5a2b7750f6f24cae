/** Change notices miss symlink swaps, network file systems and many container mounts. Looking does not. */
export const POLL_MS = 200;

/** Calls `step` over and over, never two at once, until closed. It does not keep the process alive. */
export function poll(step: () => Promise<void>, interval = POLL_MS): { close(): void } {
  let running = false;
  const timer = setInterval(() => {
    if (running) return;
    running = true;
    void step().finally(() => (running = false));
  }, interval).unref();
  return { close: () => clearInterval(timer) };
}
