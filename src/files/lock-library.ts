import { createRequire, Module } from 'node:module';
import type * as Lockfile from 'proper-lockfile';

/**
 * Loads proper-lockfile without its exit hook. That hook listens to 16 signals from the moment of import, and
 * kills a process that handles SIGTERM with `once` before it can drain. All it would do for us is to remove
 * a lock a few seconds before it counts as abandoned.
 */
export function loadLockLibrary(): typeof Lockfile {
  const require = createRequire(import.meta.url);
  const hookPath = createRequire(require.resolve('proper-lockfile')).resolve('signal-exit');
  const realHook = require.cache[hookPath];
  require.cache[hookPath] = Object.assign(new Module(hookPath), { loaded: true, exports: () => undefined });
  try {
    return require('proper-lockfile') as typeof Lockfile;
  } finally {
    if (realHook) require.cache[hookPath] = realHook;
    else Reflect.deleteProperty(require.cache, hookPath);
  }
}
