import { send } from './client.js';

/** Every combination of the lists' items, as objects with the same keys. */
export function matrix(lists) {
  return Object.entries(lists).reduce(
    (rows, [key, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [key]: value }))),
    [{}],
  );
}

/** Past its access checks, Apache may still find no file, no handler for the method, or a slash to add. */
const PAST_THE_CHECKS = [200, 301, 404, 405];
const PARALLEL = 8;

/**
 * Sends each request to Apache and to htgate. A verdict is `allow` or the status. `forwarded` says which
 * of `upstreams` got it and with what target, and a refusal by htgate that let anything through has the verdict `leak`.
 */
export async function compare(apache, gateway, requests, upstreams = [gateway.upstream]) {
  async function ask(url, { path, host, ...options }, id) {
    const { status } = await send(url, path, {
      ...options,
      headers: { 'x-id': id, ...(host && { host }) },
    });
    return status;
  }
  const statuses = [];
  const queue = requests.entries();
  async function work() {
    for (const [at, request] of queue)
      statuses[at] = await Promise.all([
        ask(apache.url, request, `a${at}`),
        ask(gateway.url, request, `h${at}`),
      ]);
  }
  await Promise.all(Array.from({ length: PARALLEL }, work));

  const arrivals = new Map(
    upstreams.flatMap(({ seen }, index) =>
      seen.splice(0).map(({ headers, url }) => [headers['x-id'], `${index} ${url}`]),
    ),
  );
  return requests.map((request, at) => {
    const [theirs, ours] = statuses[at];
    const forwarded = { apache: arrivals.get(`a${at}`), htgate: arrivals.get(`h${at}`) };
    return {
      ...request,
      apache: PAST_THE_CHECKS.includes(theirs) ? 'allow' : theirs,
      htgate: forwarded.htgate ? (ours === 200 ? 'allow' : 'leak') : ours,
      forwarded,
    };
  });
}

/** The first few, a line each, for a failure that can be read. */
export function describe(results) {
  return results
    .slice(0, 8)
    .map(
      ({ method, host = '', path, login = 'nobody', from = '', apache, htgate, forwarded }) =>
        `${method} ${host}${path} as ${login} ${from}: Apache ${apache} ${forwarded.apache ?? ''}, htgate ${htgate} ${forwarded.htgate ?? ''}`,
    );
}
