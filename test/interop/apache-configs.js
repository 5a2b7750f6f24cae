/**
 * Configs of the kinds that people write. `files` go in Apache's folder, `@` stands for that folder, and
 * `@A` and `@B` for two upstreams. `site.conf` is included by the server; without one, only the .htaccess files
 * are imported. `reported` lists what cannot be translated, and `stricter` the paths where htgate may refuse more.
 */
const login = (name = 'Staff', users = 'users') => `AuthType Basic
AuthName "${name}"
AuthUserFile @/${users}
AuthGroupFile @/groups`;

export const CONFIGS = {
  'a whole site behind one .htaccess': {
    files: { 'www/.htaccess': `${login()}\nRequire valid-user` },
    paths: ['/', '/a/b.html'],
  },
  'nested .htaccess files that inherit, replace and open': {
    files: {
      'www/.htaccess': `${login()}\nRequire valid-user`,
      'www/admin/.htaccess': 'Require group admins',
      'www/admin/billing/.htaccess': 'AuthName Billing\nAuthUserFile @/partners\nRequire valid-user',
      'www/downloads/.htaccess': 'AuthType None\nRequire all granted',
      'www/styled/.htaccess': 'Options -Indexes\nAddDefaultCharset utf-8',
    },
    paths: [
      '/a.html',
      '/admin/',
      '/admin.html',
      '/admin/billing/a.html',
      '/downloads/a.zip',
      '/styled/a.html',
    ],
  },
  'a blog with a guarded admin folder, rewrites and hidden files': {
    files: {
      'www/.htaccess': `<IfModule mod_rewrite.c>
          RewriteEngine On
          RewriteBase /
          RewriteRule ^index\\.php$ - [L]
          RewriteCond %{REQUEST_FILENAME} !-f
          RewriteCond %{REQUEST_FILENAME} !-d
          RewriteRule . /index.php [L]
        </IfModule>
        <Files wp-config.php>
          order allow,deny
          deny from all
        </Files>
        <Files wp-login.php>
          ${login()}
          Require user alice bob
        </Files>`,
      'www/wp-admin/.htaccess': `${login()}
        Require group admins
        <Files admin-ajax.php>
          Order allow,deny
          Allow from all
          Satisfy any
        </Files>`,
      'www/uploads/.htaccess': '<FilesMatch "\\.(?i:php|phtml)$">\nRequire all denied\n</FilesMatch>',
    },
    paths: [
      '/index.php',
      '/wp-config.php',
      '/wp-login.php',
      '/wp-admin/',
      '/wp-admin/edit.php',
      '/wp-admin/admin-ajax.php',
      '/wp-admin/wp-config.php',
      '/uploads/a.png',
      '/uploads/2024/a.PHP',
    ],
    virtual: [
      '/hello-world/',
      '/wp-login.php/x',
      '/wp-admin/edit.php/admin-ajax.php',
      '/uploads/2024/a.PHP/b.png',
    ],
  },
  'the office needs no login, in the words of Apache 2.2': {
    files: {
      'www/.htaccess': `${login()}\nRequire valid-user\nOrder Deny,Allow\nDeny from All\nAllow from 127.0.0.2 10.1\nSatisfy Any`,
      'www/trap/.htaccess': 'Deny from 127.0.0.9',
      'www/open/.htaccess': 'Satisfy any',
    },
    paths: ['/a.html', '/trap/a.html', '/open/a.html'],
  },
  'block lists with netmasks and partial addresses': {
    files: {
      'www/.htaccess': 'Order allow,deny\nAllow from 127.0.0.\nDeny from 127.0.0.8/255.255.255.248',
      'www/both/.htaccess': 'Order mutual-failure\nAllow from 127.0.0.0/30\nDeny from 127.0.0.1',
      'www/posts/.htaccess':
        '<Limit POST PUT>\nOrder deny,allow\nDeny from all\nAllow from 127.0.0.9\n</Limit>',
    },
    paths: ['/a.html', '/both/a.html', '/posts/a.html'],
  },
  'a Limit that leaves other methods open': {
    files: {
      'www/.htaccess': `${login()}\n<Limit GET POST>\nrequire valid-user\n</Limit>`,
      'www/head/.htaccess': '<Limit HEAD>\nRequire user alice\n</Limit>',
    },
    paths: ['/a.html', '/head/a.html'],
  },
  'a file for both 2.2 and 2.4, saved on Windows': {
    files: {
      'www/.htaccess': `<IfModule !mod_authz_core.c>\nOrder deny,allow\nDeny from all\n</IfModule>
        <ifmodule mod_authz_core.c>\nAUTHTYPE basic\nauthname 'The "inner" \\\n circle'\nauthuserfile "@/users"
        <IfVersion >= 2.4>\nrequire user \\\n  alice \\\n  "carol"\n</IfVersion>\n</IFMODULE>`.replaceAll(
        '\n',
        '\r\n',
      ),
    },
    paths: ['/a.html'],
  },
  'a guarded index file': {
    files: {
      'www/tool/.htaccess': `<Files "index.php">\n${login()}\nRequire valid-user\n</Files>`,
      'www/tool/index.php': '',
    },
    paths: ['/a.html', '/tool/index.php', '/tool/a.css', '/tool/README'],
    virtual: ['/tool/', '/other/'],
  },
  'static files open on a guarded site': {
    files: {
      'www/.htaccess': `${login()}\nRequire valid-user\n<FilesMatch "\\.(css|js|png)$">\nRequire all granted\n</FilesMatch>`,
    },
    paths: ['/app.php', '/a.css', '/img/a.png', '/a.json', '/chart.js/notes.txt', '/v1.2/a.css'],
    virtual: ['/app.php/a.css'],
    stricter: ['/v1.2/a.css'],
  },
  'a dashboard behind a reverse proxy': {
    files: {
      'site.conf': `ProxyPreserveHost On
        ProxyPass / @A/
        ProxyPassReverse / @A/
        <Location />\n${login()}\nRequire valid-user\n</Location>
        <Location /api/health>\nRequire all granted\n</Location>
        <Location /public/>\nRequire all granted\n</Location>
        <Location /metrics>\nRequire local\n</Location>
        <Directory @/www>\nRequire all denied\n</Directory>`,
    },
    virtual: [
      '/',
      '/api/health',
      '/api/health/x',
      '/api/healthy',
      '/public',
      '/public/',
      '/public/a',
      '/metrics',
    ],
  },
  'several apps under prefixes, with an exception and a balancer': {
    files: {
      'site.conf': `ProxyPass /app/static !
        ProxyPass /app @A/v2
        ProxyPass /same/ @B/same/
        <Proxy balancer://pool>\nBalancerMember @B\n</Proxy>
        ProxyPass /pool/ balancer://pool/
        <Location /inner>\nProxyPass @B/base\n${login()}\nRequire group editors\n</Location>
        <Location /app/admin>\n${login()}\nRequire user alice\n</Location>
        <LocationMatch "\\.bak$">\nRequire all denied\n</LocationMatch>`,
    },
    paths: ['/a.html', '/app/static/a.css'],
    virtual: [
      '/app/',
      '/app/x?q=1',
      '/apple',
      '/app/admin/x',
      '/app/x.bak',
      '/same/x',
      '/pool/x',
      '/inner/x',
    ],
  },
  'a Proxy section': {
    files: {
      'site.conf': `ProxyPass /a/ @A/\nProxyPass /b/ @B/
        <Proxy *>\n${login()}\nRequire valid-user\n</Proxy>
        <Proxy "@B/private">\nRequire ip 127.0.0.2\n</Proxy>`,
    },
    paths: ['/a.html'],
    virtual: ['/a/x', '/a/private', '/b/x', '/b/private/x', '/b/privateer'],
  },
  'a repository that all may read and editors may write': {
    files: {
      'site.conf': `<Location /svn>\n${login('Subversion')}\n<LimitExcept GET PROPFIND OPTIONS REPORT>\nRequire group editors\n</LimitExcept>\n</Location>
        <LocationMatch "^/git/.*/git-receive-pack$">\n${login('Git')}\nRequire group editors admins\n</LocationMatch>
        <Location /dav>\n${login()}\n<RequireAny>\nRequire method GET OPTIONS\nRequire user alice\n</RequireAny>\n</Location>`,
    },
    virtual: ['/svn/trunk', '/svnx', '/git/a.git/git-receive-pack', '/git/a.git/git-upload-pack', '/dav/a'],
  },
  'nested containers and negations': {
    files: {
      'site.conf': `<Location />\n${login()}\nAuthzSendForbiddenOnFailure On\nRequire all granted\n</Location>
        <Location /a>\n<RequireAll>\nRequire all granted\nRequire not ip 127.0.0.9\n</RequireAll>\n</Location>
        <Location /b>\n<RequireAll>\n<RequireAny>\nRequire group editors\nRequire user alice\n</RequireAny>
          <RequireNone>\nRequire user carol\nRequire ip 127.0.0.2\n</RequireNone>\n</RequireAll>\n</Location>
        <Location /c>\n<RequireAll>\nRequire ip 127.0.0.2\nRequire not user bob\n</RequireAll>\n</Location>`,
    },
    virtual: ['/', '/a', '/b', '/c'],
  },
  'AuthMerging across Directory and Location': {
    files: {
      'site.conf': `<Directory @/www/docs/team>\nAuthMerging Or\nRequire user carol\n</Directory>
        <Directory @/www/docs>\n${login()}\nRequire group admins\n</Directory>
        <Location /docs/team/office>\nAuthMerging And\nRequire ip 127.0.0.2\n</Location>`,
    },
    paths: ['/a.html', '/docs/a.html', '/docs/team/a.html', '/docs/team/office/a.html'],
  },
  'a later Location that undoes earlier sections': {
    files: {
      'site.conf': `<Location /a/secret>\nRequire all denied\n</Location>
        <Directory @/www/a/private>\nRequire all denied\n</Directory>
        <Location /a>\nRequire all granted\n</Location>
        <Location /b/*/edit>\nRequire all denied\n</Location>
        <Location ~ "/(tmp|cache)[0-9]+">\nRequire ip 127.0.0.2\n</Location>`,
    },
    paths: ['/a/secret/a.html', '/a/private/a.html'],
    virtual: ['/b/x/edit', '/b/x/edit/more', '/b/x/y/edit', '/x/tmp12/y', '/a/cache1', '/tmp'],
  },
  'everything but a few paths, by look-ahead': {
    files: {
      'site.conf': `ProxyPass / @A/\n<LocationMatch "^/(?!health$|hooks/)">\n${login()}\nRequire valid-user\n</LocationMatch>`,
    },
    virtual: ['/', '/health', '/healthy', '/hooks/a', '/hooks', '/x/health'],
  },
  'a distribution layout with includes, variables and aliases': {
    files: {
      'site.conf': `Define SHARE @/share
        <Directory />\nAllowOverride None\nRequire all denied\n</Directory>
        <Directory @/www/>\nAllowOverride AuthConfig\nRequire all granted\n</Directory>
        <Directory "@/www/home/*/private">\nRequire all denied\n</Directory>
        <DirectoryMatch "/\\.git">\nRequire all denied\n</DirectoryMatch>
        <FilesMatch "^\\.ht">\nRequire all denied\n</FilesMatch>
        TraceEnable Off
        IncludeOptional @/conf.d/*.conf`,
      'conf.d/db.conf':
        'Alias /db ${SHARE}/db\nAlias /lost @/lost\n<Directory ${SHARE}/db>\nInclude @/login.inc\n</Directory>',
      'conf.d/off.conf.disabled': '<Location />\nRequire all denied\n</Location>',
      'login.inc': `${login()}\nRequire group admins`,
      'share/db/a.html': '',
      'share/db/.htaccess': 'Require all granted',
      'www/team/.htaccess': `${login()}\nRequire group editors`,
    },
    paths: ['/a.html', '/team/a.html', '/.git/config', '/home/bob/private/a.html', '/home/bob/a.html'],
    virtual: ['/db/a.html', '/lost/a.html', '/team/.htaccess'],
  },
  'virtual hosts by name': {
    files: {
      'site.conf': `<Location /private>\nRequire all denied\n</Location>
        <VirtualHost *>\nServerName www.example.com\nProxyPass / @A/\n</VirtualHost>
        <VirtualHost *>\nServerName Admin.example.com:80\nProxyPass / @B/\n<Location />\n${login()}\nRequire group admins\n</Location>\n</VirtualHost>
        <VirtualHost *>\nServerName example.org\nServerAlias *.example.com\n<Location /x>\n${login('Partners', 'partners')}\nRequire valid-user\n</Location>\n</VirtualHost>`,
    },
    virtual: ['/x', '/private'],
    hosts: ['www.example.com', 'ADMIN.example.com:8080', 'a.b.example.com', 'example.org', 'other.test'],
  },
  'a staging site with an exception by variable': {
    files: {
      'www/.htaccess': `SetEnvIf Request_URI ^/hook open\n${login()}\nRequire valid-user\nRequire env open`,
      'www/bots/.htaccess':
        'SetEnvIf Request_URI a.html bad\n<RequireAll>\nRequire all granted\nRequire not env bad\n</RequireAll>',
    },
    paths: ['/a.html', '/hook.php', '/bots/a.html', '/bots/b.html'],
    reported: ['www/.htaccess:7', 'www/bots/.htaccess:4'],
    stricter: ['/hook.php', '/bots/b.html'],
  },
  'rewrite flags with spaces, and inherited rewrite rules': {
    files: {
      'www/a/.htaccess': 'RewriteEngine On\nRewriteRule ^secret - "[NC, F]"',
      'www/b/.htaccess': 'RewriteEngine On\nRewriteRule ^secret - [F]',
      'www/b/sub/.htaccess': 'RewriteEngine On\nRewriteOptions Inherit',
      'www/c/.htaccess': 'RewriteEngine On\nRewriteOptions InheritDown\nRewriteRule ^secret - [F]',
      'www/c/sub/.htaccess': 'RewriteEngine On',
    },
    paths: ['/a/open', '/a/SECRET', '/b/open', '/b/sub/secret', '/c/sub/secret'],
    reported: [
      'www/a/.htaccess:2',
      'www/b/.htaccess:2',
      'www/b/sub/.htaccess:2',
      'www/c/.htaccess:2',
      'www/c/.htaccess:3',
    ],
  },
  'an If, a forbidding rewrite and a rewrite into a guarded folder': {
    files: {
      'site.conf': `RewriteEngine On
        RewriteRule ^/backup/ - [F,NC]
        RewriteRule ^/short/(.*) /private/$1 [PT]
        RedirectMatch 403 /\\.svn
        <Location /reports>\n<If "%{REQUEST_METHOD} == 'POST'">\nRequire all denied\n</If>\n</Location>
        <Location /private>\n${login()}\nRequire valid-user\n</Location>`,
    },
    virtual: ['/a', '/BACKUP/a', '/a/.svn/b', '/reports/a', '/short/a', '/private/a'],
    reported: ['site.conf:2', 'site.conf:3', 'site.conf:6'],
    stricter: ['/reports/a', '/short/a'],
  },
};
