import t from 'tap';
import { compileHost, hostMatches, hostName } from '#dist/policy/host';

t.test('a host name ignores letter case, the port and a last dot', async (t) => {
  for (const host of ['app.test', 'APP.Test', 'app.test:8080', 'app.test.', 'App.test.:1', 'app.test:']) {
    t.equal(hostName(host), 'app.test', host);
  }
  t.equal(hostName('[::1]:65535'), '[::1]');
});

t.test('a host that apps could read in several ways is malformed', async (t) => {
  for (const host of ['a@b', 'a/b', 'a b', 'a,b', 'a..', '.a', 'a:b', 'a:1:2', 'a%2eb', 'caf\xe9', 'a\\b']) {
    t.equal(hostName(host), undefined, host);
  }
});

t.test('a wildcard covers the names below a domain, and only those', async (t) => {
  const { value } = compileHost('*.Example.com.');
  const covered = ['a.example.com', 'a.b.example.com', 'example.com', 'badexample.com'].map((name) =>
    hostMatches(value, name),
  );
  t.same(covered, [true, true, false, false]);
  t.match(compileHost('https://example.com'), { ok: false, message: /no scheme/ });
});
