import type { Command } from 'commander';

interface CommandEntry {
  readonly name: string;
  readonly load: () => Promise<{ define: (command: Command) => void }>;
}

/** Each is loaded only when it is run or listed, so that one command never pays for another's imports. */
export const COMMANDS: readonly CommandEntry[] = [
  { name: 'serve', load: () => import('./serve.js') },
  { name: 'demo', load: () => import('./demo.js') },
  { name: 'init', load: () => import('./init.js') },
  { name: 'user', load: () => import('./user.js') },
  { name: 'group', load: () => import('./group.js') },
  { name: 'hash', load: () => import('./hash.js') },
  { name: 'htpasswd', load: () => import('./htpasswd.js') },
  { name: 'check', load: () => import('./check.js') },
  { name: 'explain', load: () => import('./explain.js') },
  { name: 'access', load: () => import('./access.js') },
  { name: 'import', load: () => import('./import.js') },
  { name: 'health', load: () => import('./health.js') },
];
