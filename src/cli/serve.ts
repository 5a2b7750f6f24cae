import type { Command } from 'commander';
import { keepHeapSmall } from './heap.js';
import { configOption, examples } from './help.js';
import { runUntilSignal } from './signals.js';

export function define(command: Command): void {
  command
    .description('protect an app: check each request, and forward it if it is allowed')
    .addOption(configOption())
    .addHelpText(
      'after',
      examples(
        'htgate serve --config /etc/htgate/htgate.yaml',
        'HTGATE_UPSTREAM=http://127.0.0.1:3000 HTGATE_HTPASSWD=users.htpasswd htgate serve',
      ),
    )
    .action(serve);
}

async function serve({ config: file }: { config?: string }): Promise<void> {
  const [{ loadConfig }, { createServer }] = await Promise.all([
    import('../config/load.js'),
    import('../server/server.js'),
  ]);
  // After the imports, because a changed V8 flag voids the compiled code that Node ships for its own modules.
  keepHeapSmall();
  const server = await createServer(await loadConfig({ file }));
  await Promise.all([runUntilSignal(server), server.listen()]);
}
