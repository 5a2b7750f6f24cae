export type { Config } from './config/config.js';
export { loadConfig } from './config/load.js';
export { type ErrorCode, HtgateError, type Problem } from './problem.js';
export { createServer, type Server, type ServerOptions, type ServerUrls } from './server/server.js';
export type { EditResult } from './accounts/edit/edit-files.js';
export { type Group, type GroupFile, openGroupFile } from './accounts/edit/group-file.js';
export { generatePassword, type Secret } from './accounts/edit/passwords.js';
export type { UserSummary } from './accounts/edit/read-accounts.js';
export { openUserFile, type UserFile, type UserFileOptions } from './accounts/edit/user-file.js';
