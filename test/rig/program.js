import { execFile } from 'node:child_process';
import { SERVER_PATH } from './daemon.js';

/** Runs a program to its end, with `cwd` as its home and no proxy settings. A program that is missing throws. */
export function runProgram([program, ...args], { cwd, env }) {
  return new Promise((resolve, reject) => {
    const options = { cwd, env: { PATH: SERVER_PATH, HOME: cwd, ...env }, timeout: 240_000 };
    execFile(program, args, options, (error, stdout, stderr) => {
      if (error && typeof error.code !== 'number') reject(error);
      else resolve({ code: error?.code ?? 0, stdout, stderr });
    });
  });
}
