export type { Config } from './config/config.js';
export { loadConfig } from './config/load.js';
export { type ErrorCode, HtgateError, type Problem } from './problem.js';
export { createServer, type Server, type ServerOptions, type ServerUrls } from './server/server.js';
export type { EditResult } from './accounts/edit/edit-files.js';
export { generatePassword, type Secret } from './accounts/edit/passwords.js';
export type { Group, UserSummary } from './accounts/edit/read-accounts.js';
export {
  type GroupFile,
  openGroupFile,
  openUserFile,
  type UserFile,
  type UserFileOptions,
} from './accounts/edit/library.js';
