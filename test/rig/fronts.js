import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startDaemon } from './daemon.js';
import { makeFolder } from './folder.js';

/** A shipped example with each key of `changes` replaced. One that is no longer in the file is an error. */
export function example(name, changes = {}) {
  let text = readFileSync(new URL(`../../config/${name}`, import.meta.url), 'utf8');
  for (const [from, to] of Object.entries(changes)) {
    if (!text.includes(from)) throw new Error(`config/${name} no longer has "${from}"`);
    text = text.replaceAll(from, to);
  }
  return text;
}

function addresses({ urls, upstream }) {
  return { '127.0.0.1:9091': new URL(urls.forwardAuth).host, '127.0.0.1:3000': new URL(upstream.url).host };
}

/**
 * Debian's nginx on the shipped example, before a gateway's `forward_auth` listener and its upstream.
 * With the address of a `balancer`, the example's lines for one are turned on. `changes` are as for `example`.
 */
export function startNginx(t, gateway, balancer, changes) {
  return runNginx(t, (port) =>
    example('front/nginx.conf', {
      ...addresses(gateway),
      ...changes,
      'listen 80': `listen 127.0.0.1:${port}`,
      ...(balancer && {
        '# set_real_ip_from 10.0.0.5': `set_real_ip_from ${balancer}`,
        '# real_ip_header': 'real_ip_header',
      }),
    }),
  );
}

/** The same for Caddy. */
export function startCaddy(t, gateway, balancer, changes) {
  return runCaddy(t, (port) =>
    example('front/Caddyfile', {
      ...addresses(gateway),
      ...changes,
      ...(balancer && { '# trusted_proxies 10.0.0.5': `trusted_proxies ${balancer}` }),
      'app.example.com {': `http://app.example.com:${port} {\n\tbind 127.0.0.1`,
    }),
  );
}

/** nginx on a free port, with the `server` blocks that `siteAt` writes for that port. */
export async function runNginx(t, siteAt) {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (use) => `${use}_temp_path ${use};`,
  );
  const folder = makeFolder(t, {
    'nginx.conf': `daemon off; pid nginx.pid; events {}
      http { access_log off; ${temporary.join(' ')} include site.conf; }`,
    'site.conf': siteAt(port),
    'snippets/htgate-headers.conf': example('front/nginx-headers.conf'),
  });
  chmodSync(folder, 0o755);
  return startDaemon(t, port, ['nginx', '-p', folder, '-c', join(folder, 'nginx.conf'), '-e', 'stderr']);
}

/** The same for Caddy, with no admin port and no certificates. */
export async function runCaddy(t, siteAt) {
  const port = await freePort();
  const folder = makeFolder(t, { Caddyfile: `{\n\tadmin off\n\tauto_https off\n}\n${siteAt(port)}` });
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  return startDaemon(t, port, ['caddy', 'run', '--config', join(folder, 'Caddyfile')], { env });
}
