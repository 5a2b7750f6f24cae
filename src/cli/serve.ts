import type { Command } from 'commander';
import type { ConfigOrigin } from '../config/config.js';
import { configOption, examples } from './help.js';
import { deferReload, runUntilSignal } from './signals.js';
import { tuneV8 } from './v8-settings.js';

export function define(command: Command): void {
  command
    .description('protect an app: check each request, and forward it if it is allowed')
    .addOption(configOption().conflicts(['upstream', 'htpasswd', 'listen']))
    .option('--upstream <url>', 'with no config: the app, as a URL or unix:PATH')
    .option('--htpasswd <file>', 'with no config: the users, each of whom may reach every path')
    .option(
      '--listen <address>',
      'with no config: PORT (every interface), HOST:PORT or unix:PATH (default: 8080)',
    )
    .addHelpText(
      'after',
      examples(
        'htgate serve --config /etc/htgate/htgate.yaml',
        'htgate serve --upstream http://127.0.0.1:3000 --htpasswd users.htpasswd --listen 127.0.0.1:8080',
        'HTGATE_UPSTREAM=http://127.0.0.1:3000 HTGATE_HTPASSWD=users.htpasswd htgate serve',
      ),
    )
    .action(serve);
}

async function serve({ config: file, ...flags }: { config?: string } & ConfigOrigin['flags']): Promise<void> {
  const resumeReload = deferReload();
  const [{ loadConfig }, { createServer }] = await Promise.all([
    import('../config/load.js'),
    import('../server/server.js'),
  ]);
  // After the imports, because a changed V8 flag voids the compiled code that Node ships for its own modules.
  tuneV8();
  const server = await createServer(await loadConfig({ file, flags }));
  await Promise.all([runUntilSignal(server), server.listen().then(resumeReload)]);
}
