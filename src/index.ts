export type { Config } from './config/config.js';
export { loadConfig } from './config/load.js';
export { type ErrorCode, HtgateError, type Problem } from './problem.js';
export { createServer, type Server, type ServerOptions, type ServerUrls } from './server/server.js';
