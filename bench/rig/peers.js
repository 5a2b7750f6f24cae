import { chmodSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { ON_PROXY_CORE, TLS_FILES } from './htgate.js';

export const GIB = 2 ** 30;

/** Each peer: one worker on the proxy's core, no access log, and keep-alive on both sides without a request cap. */
async function startPeer(scope, files, command, env) {
  const port = await freePort();
  const folder = makeFolder(scope, files(port));
  // Workers drop their privileges when the benchmark runs as root.
  chmodSync(folder, 0o755);
  return {
    folder,
    ...(await startDaemon(scope, port, command(folder), { cwd: folder, env: env?.(folder) })),
  };
}

const nginxCommand = (folder) => ['nginx', '-p', folder, '-e', 'stderr', '-c', 'nginx.conf'];

const nginxConfig = (http) => `
  daemon off; worker_processes 1; pid nginx.pid; events { worker_connections 4096; }
  http {
    access_log off; keepalive_requests 100000000; keepalive_timeout 600s;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
    ${http}
  }`;

/** The app: 1 GiB at /big, and 1 KiB anywhere else. It stays on the load's core. */
export async function startApp(scope) {
  const server = (port) => `server {
    listen 127.0.0.1:${port};
    location = /big { root .; sendfile on; }
    location / { return 200 "${'x'.repeat(1024)}"; }
  }`;
  const app = await startPeer(
    scope,
    (port) => ({ 'nginx.conf': nginxConfig(server(port)), big: '' }),
    nginxCommand,
  );
  truncateSync(join(app.folder, 'big'), GIB);
  return app.url;
}

/** It asks for no login under /public. */
export function startNginx(scope, app, hash) {
  const server = (port) => `
    upstream app { server ${new URL(app).host}; keepalive 64; keepalive_requests 100000000; }
    server {
      listen 127.0.0.1:${port};
      proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header X-Forwarded-User $remote_user;
      location /public { proxy_pass http://app; }
      location / { auth_basic staff; auth_basic_user_file users; proxy_pass http://app; }
    }`;
  const files = (port) => ({ 'nginx.conf': nginxConfig(server(port)), users: `user0:${hash}\n` });
  return startPeer(scope, files, (folder) => [...ON_PROXY_CORE, ...nginxCommand(folder)]);
}

export function startCaddy(scope, app, hash, { log, tls } = {}) {
  const config = (port) => `{
      admin off
      auto_https off
      servers {
        protocols h1
      }
    }
    :${port} {
      bind 127.0.0.1
      ${tls ? 'tls cert.pem key.pem' : ''}
      ${log ? 'log {\n output file log {\n roll_disabled\n }\n }' : ''}
      basicauth {
        user0 ${hash}
      }
      reverse_proxy ${app} {
        header_up X-Forwarded-User {http.auth.user.id}
        transport http {
          keepalive_idle_conns_per_host 64
          compression off
        }
      }
    }`;
  const command = () => [...ON_PROXY_CORE, 'caddy', 'run', '--config', 'Caddyfile'];
  return startPeer(
    scope,
    (port) => ({ Caddyfile: config(port), ...TLS_FILES }),
    command,
    (folder) => ({ HOME: folder }),
  );
}

export function startHaproxy(scope, app, hash) {
  const config = (port) => `
    global
      nbthread 1
      maxconn 1000
    userlist staff
      user user0 password ${hash}
    listen gate
      mode http
      timeout connect 60s
      timeout client 60s
      timeout server 60s
      bind 127.0.0.1:${port}
      http-reuse always
      http-request auth unless { http_auth(staff) }
      server app ${new URL(app).host}\n`;
  const command = () => [...ON_PROXY_CORE, 'haproxy', '-db', '-f', 'haproxy.cfg'];
  return startPeer(scope, (port) => ({ 'haproxy.cfg': config(port) }), command);
}

export function startApache(scope, app, hash) {
  const modules = [
    'mpm_event',
    'authn_core',
    'authn_file',
    'authz_core',
    'authz_user',
    'auth_basic',
    'proxy',
    'proxy_http',
  ];
  const config = (port) => `
    ${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
    Listen 127.0.0.1:${port}
    ServerName localhost
    User www-data
    Group www-data
    PidFile httpd.pid
    ErrorLog error.log
    StartServers 1
    ServerLimit 1
    ThreadsPerChild 64
    MaxRequestWorkers 64
    MaxKeepAliveRequests 0
    KeepAliveTimeout 60
    ProxyPass / ${app}/
    <Location />
      AuthType Basic
      AuthName staff
      AuthUserFile users
      Require valid-user
    </Location>\n`;
  const command = (folder) => [...ON_PROXY_CORE, 'apache2', '-d', folder, '-f', 'httpd.conf', '-DFOREGROUND'];
  return startPeer(scope, (port) => ({ 'httpd.conf': config(port), users: `user0:${hash}\n` }), command);
}
