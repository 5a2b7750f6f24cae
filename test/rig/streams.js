import { until } from './until.js';

/** An app whose responses never end, except at `/short`. */
export function streamingApp(request, response) {
  if (request.url === '/short') response.end();
  else response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n');
}

/** Opens a stream through the gateway. Its `destroyed` tells whether it has been cut since. */
export async function openStream(gateway, path, options) {
  const response = await gateway.open(path, options);
  if (response.statusCode !== 200) throw new Error(`${path} gave ${response.statusCode}`);
  return response.on('error', () => undefined).resume();
}

/** The Cookie header of a new session. */
export async function cookieOf(gateway, login) {
  return { cookie: (await gateway.send('/short', { login })).headers['set-cookie'][0].split(';')[0] };
}

export const isCut = (stream) => stream.destroyed;

/** Resolves once every open request has been rechecked, by opening one more as bob and waiting until it is cut. */
export async function roundsPassed(gateway) {
  const headers = await cookieOf(gateway, 'bob:bob-pw');
  const marker = await openStream(gateway, '/', { headers });
  await gateway.send('/.htgate/logout', { method: 'POST', headers: { ...headers, origin: gateway.url } });
  await until('a round has passed', () => isCut(marker));
}
