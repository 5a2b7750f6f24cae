import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { startChromium } from '#rig/chromium';
import { freePort, startDaemon } from '#rig/daemon';
import { makeFolder } from '#rig/folder';
import { startGateway } from '#rig/gateway';
import { ntlmApp } from '#rig/ntlm-app';
import { FAILING, PASSING } from '#rig/odd-responses';
import { runProgram } from '#rig/program';
import { selfSigned } from '#rig/self-signed';
import { startWireUpstream } from '#rig/wire';

const login = 'alice:alice-pw';
const curl = (cwd, ...args) => runProgram(['curl', '--silent', '--max-time', '60', ...args], { cwd });

t.test('a shell CGI under BusyBox httpd answers, reads a form and redirects', async (t) => {
  const scripts = {
    'cgi-bin/hello': 'echo "Content-Type: text/plain"; echo; printf hello',
    'cgi-bin/form':
      'echo "Content-Type: text/plain"; echo; head -c "$CONTENT_LENGTH"; printf " $HTTP_X_FORWARDED_USER"',
    'cgi-bin/away': 'echo "Status: 302 Found"; echo "Location: /page.txt"; echo',
  };
  const folder = makeFolder(t, { 'page.txt': 'a file', 'cgi-bin/hello': '' });
  for (const [name, script] of Object.entries(scripts)) {
    writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`);
    chmodSync(join(folder, name), 0o755);
  }
  const port = await freePort();
  const httpd = await startDaemon(t, port, [
    'busybox',
    'httpd',
    '-f',
    '-p',
    `127.0.0.1:${port}`,
    '-h',
    folder,
  ]);
  const routes = [{ path: '/box/**', strip_prefix: true }];
  const { send } = await startGateway(t, { config: { upstream: httpd.url, routes } });
  t.hasStrict(await send('/box/cgi-bin/hello', { login }), { status: 200, text: 'hello' });
  t.hasStrict(await send('/box/cgi-bin/form', { login, method: 'POST', body: 'a=1' }), { text: 'a=1 alice' });
  t.hasStrict(await send('/box/cgi-bin/away', { login }), {
    status: 302,
    headers: { location: '/box/page.txt' },
  });
  t.hasStrict(await send('/box/page.txt', { login }), { status: 200, text: 'a file' });
});

t.test(
  'of the odd responses that both curl and Chromium accept, only those of doubtful length fail',
  async (t) => {
    const cases = [...PASSING, ...FAILING];
    const device = await startWireUpstream(t, ({ socket, text }) =>
      socket.end(
        cases[/^GET \/(\d+)/.exec(text)?.[1]]?.[1] ?? 'HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n.',
        'latin1',
      ),
    );
    const config = { upstream: device.url, routes: [{ path: '/**', require: 'public' }] };
    const { url } = await startGateway(t, { config });
    const cwd = makeFolder(t);
    const page = await (await startChromium(t)).newPage();
    await page.goto(device.url);
    const viaCurl = async (address) => {
      const { code, stdout } = await curl(cwd, '--write-out', ' %{http_code}', address);
      return code === 0 ? stdout : undefined;
    };
    const viaChromium = async (path) => {
      const response = await fetch(path);
      return `${await response.text()} ${response.status}`;
    };
    const [agreed, differing] = [[], []];
    for (const [index, [what]] of cases.entries()) {
      const direct = await viaCurl(`${device.url}/${index}`);
      if (direct === undefined || direct !== (await page.evaluate(viaChromium, `/${index}`).catch(String)))
        continue;
      ((await viaCurl(`${url}/${index}`)) === direct ? agreed : differing).push(what);
    }
    t.ok(agreed.length > 35, `${agreed.length} pass as they do directly`);
    t.strictSame(
      differing.filter((what) => !/^a head that stops$|^the length "|^the line .*Length/.test(what)),
      [],
    );
  },
);

t.test('Radicale under a prefix lists, stores and moves events', async (t) => {
  const folder = makeFolder(t, { config: '[auth]\ntype = none\n[rights]\ntype = authenticated\n' });
  const port = await freePort();
  const options = ['--config', join(folder, 'config'), '--storage-filesystem-folder', join(folder, 'store')];
  const radicale = await startDaemon(t, port, [
    'radicale',
    ...options,
    '--server-hosts',
    `127.0.0.1:${port}`,
  ]);
  const route = {
    path: '/radicale/**',
    strip_prefix: true,
    request_headers: { 'X-Script-Name': '/radicale' },
  };
  const { url, send } = await startGateway(t, { config: { upstream: radicale.url, routes: [route] } });
  const dav = (method, path, more) => send(`/radicale/team/${path}`, { login, method, ...more });
  const lines = [
    'BEGIN:VCALENDAR',
    'VERSION:2.0',
    'PRODID:test',
    'BEGIN:VEVENT',
    'UID:one',
    'DTSTAMP:20260101T000000Z',
  ];
  const body = [
    ...lines,
    'DTSTART:20260101T100000Z',
    'SUMMARY:Lunch',
    'END:VEVENT',
    'END:VCALENDAR',
    '',
  ].join('\r\n');

  t.equal((await dav('MKCOL', '')).status, 201);
  t.equal((await dav('MKCALENDAR', 'work/')).status, 201);
  t.equal((await dav('PUT', 'work/a.ics', { body })).status, 201);
  const destination = `${url}/radicale/team/work/b.ics`;
  t.equal((await dav('MOVE', 'work/a.ics', { headers: { destination } })).status, 201);
  t.match((await dav('PROPFIND', 'work/', { headers: { depth: 1 } })).text, '>/radicale/team/work/b.ics<');
  t.match((await dav('GET', 'work/b.ics')).text, 'SUMMARY:Lunch');
  t.equal((await send('/radicale/', { login })).headers.location, '/radicale/.web');
});

t.test("curl's NTLM login works, and is served to nobody else", async (t) => {
  const config = {
    realms: { staff: { htpasswd: 'staff.htpasswd', session: true } },
    routes: [{ path: '/public', require: 'public' }, { path: '/**' }],
  };
  const strangers = [];
  // The others ask while curl's connection is open and logged in.
  const app = async (request, response) => {
    if (request.url === '/second')
      strangers.push(await gateway.send('/', { login: 'bob:bob-pw' }), await gateway.send('/public'));
    ntlmApp(request, response);
  };
  const gateway = await startGateway(t, { config, app });
  const { url, folder } = gateway;
  await curl(folder, '--user', login, '--cookie-jar', 'jar', url);
  const ntlm = ['--cookie', 'jar', '--ntlm', '--user', 'ALICE:windows-pw'];
  t.equal((await curl(folder, ...ntlm, `${url}/first`, `${url}/second`)).stdout, 'page of ALICE'.repeat(2));
  t.equal((await curl(folder, ...ntlm, '--data', 'a=1', url)).stdout, 'page of ALICE');
  strangers.push(await gateway.send('/', { login: 'bob:bob-pw' }), await gateway.send('/public'));
  t.strictSame(
    strangers.map(({ status }) => status),
    [401, 401, 401, 401],
  );
});

const UPLOAD = `
import sys, time, urllib.request
url, size, seconds = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
class Body:
    def __iter__(self):
        global seconds
        for _ in range(16):
            time.sleep(seconds / 16)
            yield b'x' * (size // 16)
        seconds = 0
passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
passwords.add_password(None, url, 'alice', 'alice-pw')
opener = urllib.request.build_opener(urllib.request.HTTPBasicAuthHandler(passwords))
print(opener.open(urllib.request.Request(url, Body(), {'Content-Length': size})).read().decode(), end='')
`;

t.test('urllib and wget, which send a whole upload before they read the 401, get to log in', async (t) => {
  const app = (request, response) => {
    let size = 0;
    request.on('data', ({ length }) => (size += length)).on('end', () => response.end(String(size)));
  };
  const MIB = 1024 * 1024;
  const { url, folder } = await startGateway(t, { app, files: { upload: Buffer.alloc(40 * MIB) } });
  for (const [command, size] of [
    [['python3', '-c', UPLOAD, url, 40 * MIB, 0], 40 * MIB],
    [['python3', '-c', UPLOAD, url, MIB, 8], MIB],
    [
      ['wget', '-qO-', '--tries=1', '--user=alice', '--password=alice-pw', '--post-file=upload', url],
      40 * MIB,
    ],
  ])
    t.hasStrict(
      await runProgram(command, { cwd: folder }),
      { code: 0, stdout: String(size) },
      `${command[0]} ${size}`,
    );
});

t.test("OpenSSL's server is reached with a client certificate, and over TLS 1.0", async (t) => {
  const client = selfSigned('gate');
  const cwd = makeFolder(t, { 'client.pem': client.cert });
  const request =
    'openssl req -x509 -newkey rsa:1024 -sha1 -nodes -subj /CN=device -keyout key.pem -out cert.pem';
  t.equal((await runProgram(request.split(' '), { cwd })).code, 0);
  const modern = selfSigned('device');
  writeFileSync(join(cwd, 'modern.pem'), modern.cert + modern.key);
  const old = '-cert cert.pem -key key.pem -tls1 -cipher AES128-SHA:@SECLEVEL=0';
  for (const [flags, ca, keys, shown] of [
    [
      '-cert modern.pem -Verify 1 -CAfile client.pem -verify_return_error',
      modern.cert,
      client,
      /Subject: CN ?= ?gate/,
    ],
    [old, join(cwd, 'cert.pem'), { min_tls: '1.0' }, /Protocol *: TLSv1\n/],
  ]) {
    const port = await freePort();
    await startDaemon(t, port, `openssl s_server -www -accept 127.0.0.1:${port} ${flags}`.split(' '), {
      cwd,
    });
    const upstream = { url: `https://127.0.0.1:${port}`, server_name: 'device', ca };
    const get = async (more) =>
      (await startGateway(t, { config: { upstream: { ...upstream, ...more } } })).send('/', { login });
    t.equal((await get({})).status, 502, 'not without the setting');
    t.match(await get(keys), { status: 200, text: shown });
  }
});
