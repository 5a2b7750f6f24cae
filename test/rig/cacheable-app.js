const LONG_AGO = 'Wed, 01 Jan 2020 00:00:00 GMT';

/** What each folder's responses say to caches. None of them tells one user's copy from another's. */
export const CACHING = {
  dated: { 'last-modified': LONG_AGO },
  tagged: { etag: '"1"', 'cache-control': 'no-cache' },
  public: { 'last-modified': LONG_AGO, etag: '"1"', 'cache-control': 'public, max-age=3600' },
};

const BY_EXTENSION = {
  json: ['application/json', (user) => JSON.stringify({ user })],
  csv: ['text/csv', (user) => user],
  js: ['text/javascript', () => 'window.hasScript = true;'],
  svg: [
    'image/svg+xml',
    (user) => `<svg xmlns="http://www.w3.org/2000/svg"><text y="20">${user}</text></svg>`,
  ],
  html: [
    'text/html',
    (user) =>
      `<link rel="icon" href="data:,"><script src="app.js"></script><img src="logo.svg" alt=""><p>${user}</p>`,
  ],
};

/**
 * An app whose responses name their user, and which answers 304 to any request that has a validator. Its paths are
 * like `/dated/a.json`: a folder of CACHING, and an extension. Any other path is a page that says nothing to caches.
 */
export function cacheableApp({ url, headers }, response) {
  const extension = /\.(\w+)(?:\?|$)/.exec(url)?.[1];
  const [type, bodyFor] = BY_EXTENSION[extension] ?? BY_EXTENSION.html;
  const caching = CACHING[url.split('/')[1]];
  if (headers['if-none-match'] ?? headers['if-modified-since']) return response.writeHead(304, caching).end();
  const download = extension === 'csv' && { 'content-disposition': 'attachment' };
  response
    .writeHead(200, { 'content-type': type, ...caching, ...download })
    .end(bodyFor(headers['x-forwarded-user']));
}
