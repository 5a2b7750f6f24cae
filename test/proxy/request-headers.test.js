import t from 'tap';
import { basic, sendRaw } from '#rig/client';
import { htpasswdOf, startGateway } from '#rig/gateway';
import { head, requestHead, startWireUpstream, utf8 } from '#rig/wire';

const ROUTES = [{ path: '/public', require: 'public' }, { path: '/**' }];

/** Gives a function from a request's header lines to those that the upstream gets. */
async function startProbe(t, config, files) {
  const answer = head('HTTP/1.1 200 OK', 'Connection: close');
  const { wires, url: upstream } = await startWireUpstream(t, (wire) => wire.socket.end(answer));
  const { url } = await startGateway(t, { config: { upstream, routes: ROUTES, ...config }, files });
  return async (lines, requestLine = 'GET /', body = '') => {
    await sendRaw(url, requestHead(requestLine, ...lines) + body);
    return wires.pop().text.split('\r\n\r\n')[0].split('\r\n').slice(1);
  };
}

const only = (pattern, lines) => lines.filter((line) => pattern.test(line));

t.test('headers keep their spelling, order, repeats and bytes, and ours come last', async (t) => {
  const probe = await startProbe(t);
  const lines = [
    'zZ: 1',
    'SOAPAction: "a"',
    'Cookie: a=1',
    'X_Odd.Name: \xe9\xff',
    'zz: 2',
    'Empty: ',
    'cookie: b',
  ];
  t.strictSame(await probe([...lines, 'Content-Length: 2'], 'POST /', 'hi'), [
    'Host: app.example',
    'Connection: keep-alive',
    ...lines,
    'X-Forwarded-For: 127.0.0.1',
    'X-Real-IP: 127.0.0.1',
    'X-Forwarded-Proto: http',
    'X-Forwarded-Host: app.example',
    'X-Forwarded-User: alice',
    'X-Forwarded-Groups: admins',
    'Content-Length: 2',
  ]);
});

t.test('hop-by-hop headers end here, and Connection cannot remove ours', async (t) => {
  const probe = await startProbe(t);
  const hops = [
    'Keep-Alive: hop',
    'Proxy-Connection: hop',
    'TE: hop',
    'Upgrade: hop',
    'X-Mine: hop',
    'Trailer: hop',
  ];
  const connection = 'Connection: close, X-MINE, X-Forwarded-User, x-forwarded-for, Host, Content-Length';
  const seen = await probe([...hops, connection, 'Content-Length: 2'], 'POST /', 'hi');
  t.strictSame(only(/hop|mine/i, seen), []);
  t.equal(only(/^(Host|Content-Length|X-Forwarded-(User|For)):/, seen).length, 4);
  t.strictSame(only(/^TE/, await probe(['TE: gzip, trailers'])), ['TE: trailers']);
});

const NEVER = [
  ...['X-Forwarded-User', 'X-Forwarded-Groups', 'X-Who', 'X-Roles', 'Remote-User', 'Remote-Groups'],
  ...['X-Remote-User', 'X-WebAuth-User', 'X-Original-URL', 'X-Rewrite-URL', 'Proxy', 'Proxy-Authorization'],
  ...[
    'X-WebAuth-Role',
    'X-WebAuth-Email',
    'Remote-Email',
    'Remote-Name',
    'X-Auth-Request-User',
    'OIDC-Claim-Sub',
  ],
  ...['X-Remote-Extra-Scopes', 'X-Authentik-Username', 'X-Forwarded-Email', 'X-Forwarded-Preferred-Username'],
];
const FORWARDING = ['Forwarded', 'X-Real-IP', 'X-Forwarded-For', 'X-Forwarded-Port', 'X-Forwarded-Prefix'];
const twinsOf = (name) => ['_', '.', '~'].map((mark) => name.replaceAll('-', mark));
const forged = (names) => names.map((name) => `${name}: forged`);
const identity_headers = { user: 'X-Who', groups: 'X-Roles' };

t.test('no spelling of a header that apps believe gets through, on any route', async (t) => {
  const probe = await startProbe(t, { identity_headers });
  const names = [...NEVER, ...FORWARDING, 'X-Forwarded-Host', 'X-Forwarded-Proto'];
  const spellings = names.flatMap((name) => [name, name.toUpperCase(), ...twinsOf(name)]);
  const lines = forged([...spellings, 'Content_Length', 'Transfer_Encoding']);
  t.strictSame(only(/forged|X-Who|X-Roles/, await probe(lines)), ['X-Who: alice', 'X-Roles: admins']);
  t.strictSame(only(/forged|X-Who|X-Roles/, await probe(lines, 'GET /public')), []);
});

t.test('a trusted proxy is believed on where a request came from, but not on who sent it', async (t) => {
  const probe = await startProbe(t, { identity_headers, trusted_proxies: '127.0.0.0/8' });
  const seen = await probe([
    ...forged([...NEVER, ...twinsOf('X-Forwarded-For'), ...twinsOf('X-Real-IP')]),
    ...['X-Forwarded-For: 192.0.2.1', 'X-Forwarded-For: 192.0.2.2', 'X-Forwarded-Proto: https'],
    ...['X-Forwarded-Host: front.example', 'X-Forwarded-Prefix: /front', 'X-Forwarded-Port: 443'],
    ...['X-Real-IP: 192.0.2.2', 'Forwarded: for=192.0.2.2'],
  ]);
  t.strictSame(only(/forged|forwarded|real/i, seen), [
    'X-Forwarded-Port: 443',
    'X-Real-IP: 192.0.2.2',
    'Forwarded: for=192.0.2.2',
    'X-Forwarded-For: 192.0.2.1, 192.0.2.2, 127.0.0.1',
    'X-Forwarded-Proto: https',
    'X-Forwarded-Host: front.example',
    'X-Forwarded-Prefix: /front',
  ]);
});

t.test('Basic credentials are stripped in any spelling, and other schemes pass', async (t) => {
  const probe = await startProbe(t);
  const seenFor = async (value) =>
    only(/^Authorization/, await probe([`Authorization: ${value}`], 'GET /public'));
  for (const value of [
    'Basic YTpi',
    'bASIC YTpi',
    'Basic\tYTpi',
    'BasicYTpi',
    '"Basic" YTpi',
    'Bearer a, Basic YTpi',
  ]) {
    t.strictSame(await seenFor(value), [], value);
  }
  t.strictSame(await seenFor('Bearer basic'), ['Authorization: Bearer basic']);
});

t.test('authorization: pass leaves the credentials in', async (t) => {
  const probe = await startProbe(t, { routes: [{ path: '/**', authorization: 'pass' }] });
  t.strictSame(only(/^Authorization/, await probe([])), [`Authorization: ${basic('alice:alice-pw')}`]);
});

t.test('request_headers replace every spelling of the client’s, and htgate’s own', async (t) => {
  const request_headers = { 'X-Team': 'Zoë 张', 'X-Forwarded-Proto': 'https' };
  const probe = await startProbe(t, { routes: [{ path: '/**', request_headers }] });
  t.strictSame(only(/team|proto/i, await probe(['x-team: a', 'X_Team: b', 'Connection: close, x-team'])), [
    utf8('X-Team: Zoë 张'),
    'X-Forwarded-Proto: https',
  ]);
});

t.test('htgate’s cookies are taken out, and the others stay as they were', async (t) => {
  const probe = await startProbe(t);
  for (const [sent, seen] of [
    ['htgate.staff=x', []],
    ['htgate.a=x; b=1;c="2"; htgate.b=y', ['Cookie: b=1;c="2"']],
    ['a=htgate.x;  my.htgate.b=1', ['Cookie: a=htgate.x;  my.htgate.b=1']],
  ]) {
    t.strictSame(only(/^Cookie/, await probe([`Cookie: ${sent}`])), seen, sent);
  }
});

t.test('names go out as UTF-8, and a comma in one splits nothing', async (t) => {
  const staff = { htpasswd: 'staff.htpasswd', htgroup: 'staff.htgroup' };
  const files = {
    'staff.htpasswd': htpasswdOf({ 张伟: 'pw', 'alice,x': 'pw' }),
    'staff.htgroup': 'équipe: 张伟\nx,admins: 张伟\n',
  };
  const probe = await startProbe(t, { realms: { staff } }, files);
  const identityOf = async (name) =>
    only(/-(User|Groups):/, await probe([`Authorization: ${basic(`${name}:pw`)}`]));
  t.strictSame(
    await identityOf('张伟'),
    ['X-Forwarded-User: 张伟', 'X-Forwarded-Groups: équipe,x%2Cadmins'].map(utf8),
  );
  t.strictSame(await identityOf('alice,x'), ['X-Forwarded-User: alice%2Cx']);
});

t.test('X-Real-IP is the client’s address, also behind a trusted proxy that sends none', async (t) => {
  const lines = ['X-Forwarded-For: 192.0.2.1'];
  const direct = await startProbe(t);
  t.strictSame(only(/real/i, await direct([...lines, 'X-Real-IP: 192.0.2.9'])), ['X-Real-IP: 127.0.0.1']);
  const behind = await startProbe(t, { trusted_proxies: '127.0.0.1' });
  t.strictSame(only(/real/i, await behind(lines)), ['X-Real-IP: 192.0.2.1']);
  t.strictSame(only(/real/i, await behind(['X-Forwarded-For: nonsense'])), []);
});

t.test('remove_request_headers removes every spelling of the client’s, and htgate’s own', async (t) => {
  const remove_request_headers = ['X-Debug', 'cookie', 'X-Forwarded-For', 'X-Real-IP', 'X-Forwarded-Groups'];
  const probe = await startProbe(t, { routes: [{ path: '/**', remove_request_headers }] });
  t.strictSame(
    await probe(['x-debug: 1', 'X_Debug: 1', 'Cookie: a=1', 'X-Forwarded-Groups: a', 'X-Kept: 1']),
    [
      'Host: app.example',
      'Connection: keep-alive',
      'X-Kept: 1',
      'X-Forwarded-Proto: http',
      'X-Forwarded-Host: app.example',
      'X-Forwarded-User: alice',
    ],
  );
});

t.test(
  'the kin of an identity header are removed with it, and ordinary headers beside them pass',
  async (t) => {
    for (const [user, removed, kept] of [
      ['X-Auth-User', ['X-Auth-Role', 'X_Auth_Email', 'X-Auth-Is-Admin'], ['X-Auth-Token', 'X-User-Id']],
      [
        'X-Acme-User-Name',
        ['X-Acme-User-Id', 'X-Acme-Groups', 'X-Acme-FullName'],
        ['X-Acme-OTP', 'X-Acme-Namespace'],
      ],
      [
        'X-User',
        ['X-Email', 'X-User-Role', 'X-Name'],
        ['X-File-Name', 'X-Request-Id', 'X-User-Agent', 'X-Idempotency', 'X-User-Token', 'X-Admin-Key'],
      ],
      ['User-Name', ['User-Email', 'Role'], ['User-Agent', 'Idempotency-Key']],
    ]) {
      const probe = await startProbe(t, { identity_headers: { user } });
      t.strictSame(only(/forged/, await probe(forged([...removed, ...kept]))), forged(kept), user);
    }
  },
);

t.test('a route can set a header of a family that no client may send', async (t) => {
  const probe = await startProbe(t, {
    routes: [{ path: '/**', request_headers: { 'X-WebAuth-Role': 'Viewer' } }],
  });
  t.strictSame(only(/webauth/i, await probe(['X-WebAuth-Role: Admin'])), ['X-WebAuth-Role: Viewer']);
});

t.test('a hosting platform’s user and the client’s address pass only from a trusted proxy', async (t) => {
  const names = [
    'Tailscale-User-Login',
    'Cf-Access-Authenticated-User-Email',
    'X-MS-Client-Principal',
    'X-Remote-Addr',
    'Remote-Host',
  ];
  const lines = forged([...names, ...names.flatMap(twinsOf)]);
  const [direct, behind] = [await startProbe(t), await startProbe(t, { trusted_proxies: '127.0.0.1' })];
  t.strictSame(only(/forged/, await direct(lines)), []);
  t.strictSame(only(/forged/, await behind(lines)), forged(names));
});
