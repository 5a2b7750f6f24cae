import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const SCRIPT = fileURLToPath(new URL('load.lua', import.meta.url));

export async function output(program, ...args) {
  return (await promisify(execFile)(program, args)).stdout;
}

/** wrk on 32 connections. Gives requests a second and p99 in ms, and throws unless every response was a 200. */
export async function load({ url, header, requestsFile }, seconds) {
  const options = [
    '-t1',
    '-c32',
    `-d${seconds}s`,
    '--timeout=60s',
    '-s',
    SCRIPT,
    ...(header ? ['-H', header] : []),
  ];
  const text = await output('wrk', ...options, url, ...(requestsFile ? ['--', requestsFile] : []));
  const result = JSON.parse(text.trim().split('\n').at(-1));
  if (result.failed > 0 || result.requests === 0)
    throw new Error(`Not every response from ${url} was a 200:\n${text}`);
  return result;
}

/** Milliseconds that `action` takes. */
export async function timed(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

export async function expectStatus(pending, status) {
  const response = await pending;
  if (response.status !== status)
    throw new Error(`Expected ${status}, got ${response.status}: ${response.text}`);
  return response;
}
