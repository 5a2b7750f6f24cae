import fc from 'fast-check';

/** Files that exist, and paths that go on past one. */
export const PAGES = ['/x.php', '/a/', '/a/x.php', '/a/y.css', '/a/b/x.php', '/a/b/y.css', '/ab/y.css'];
export const VIRTUAL_PAGES = ['/a/x.php/y.css', '/a/b/y.css/x.php'];

const pick = (...values) => fc.constantFrom(...values);
const lines = (arbitrary, minLength, maxLength) =>
  fc.array(arbitrary, { minLength, maxLength }).map((list) => list.join('\n'));
const join = (...arbitraries) => fc.tuple(...arbitraries).map((list) => list.filter(Boolean).join('\n'));
const sometimes = (arbitrary, freq) =>
  fc.oneof({ arbitrary: pick(''), weight: freq }, { arbitrary, weight: 1 });
const section = (tag, body) =>
  fc.tuple(tag, body).map(([open, text]) => `<${open}>\n${text}\n</${open.split(' ')[0]}>`);

const test = fc.oneof(
  {
    weight: 30,
    arbitrary: pick(
      'all granted',
      'all denied',
      'valid-user',
      'user alice',
      'user alice bob',
      'group editors',
      'ip 127.0.0.2',
      'ip 127.0',
      'method GET',
      'method POST DELETE',
    ),
  },
  { weight: 1, arbitrary: pick('env marked', 'expr %{REQUEST_METHOD} == "GET"') },
);
const limit = pick('Limit GET', 'Limit POST', 'Limit GET DELETE', 'LimitExcept GET', 'LimitExcept POST');

/** Apache refuses a negation outside RequireAll, and a container with nothing but negations. */
function positive(depth) {
  const line = test.map((text) => `Require ${text}`);
  if (depth === 0) return line;
  const inner = positive(depth - 1);
  const negative = fc.oneof(
    test.map((text) => `Require not ${text}`),
    section(pick('RequireNone'), lines(inner, 1, 2)),
  );
  return fc.oneof(
    { weight: 4, arbitrary: line },
    { weight: 1, arbitrary: section(pick('RequireAny'), lines(inner, 1, 2)) },
    { weight: 2, arbitrary: section(pick('RequireAll'), join(lines(inner, 1, 2), lines(negative, 0, 2))) },
  );
}

const hostRules = lines(
  pick(
    'Order allow,deny',
    'Order deny,allow',
    'Allow from all',
    'Allow from 127.0.0.2',
    'Deny from all',
    'Deny from 127.0.0.1',
    'Satisfy any',
    'Satisfy all',
  ),
  1,
  3,
);
const rules = fc.oneof({ weight: 3, arbitrary: positive(2) }, { weight: 1, arbitrary: hostRules });
const body = join(
  sometimes(pick('AuthMerging And', 'AuthMerging Or'), 2),
  lines(fc.oneof(rules, rules, section(limit, rules)), 1, 2),
  sometimes(section(pick('If "-R \'127.0.0.2\'"'), positive(0)), 30),
);
const files = section(
  pick(
    'Files x.php',
    'Files *.css',
    'Files *',
    'Files index.html',
    'FilesMatch "\\.(php|html)$"',
    'Files ~ ^y',
  ),
  body,
);
const folderBody = join(body, sometimes(files, 2));

export const randomSite = fc.record({
  sections: fc.array(
    fc.oneof(
      section(
        pick(
          'Location /',
          'Location /a',
          'Location /a/',
          'Location /a/b',
          'Location /a/x.php',
          'Location /*/y.css',
        ),
        body,
      ),
      section(
        pick(
          'Location /a',
          'LocationMatch ^/a',
          'LocationMatch "\\.css$"',
          'LocationMatch /b/',
          'LocationMatch ^/(?!a/b)',
        ),
        body,
      ),
      section(
        pick(
          'Directory ROOT',
          'Directory ROOT/a',
          'Directory ROOT/a/b/',
          'Directory ROOT/a*',
          'Directory ROOT/*/b',
        ),
        folderBody,
      ),
      files,
    ),
    { minLength: 1, maxLength: 4 },
  ),
  htaccess: fc.dictionary(pick('/.htaccess', '/a/.htaccess', '/a/b/.htaccess'), folderBody, { maxKeys: 2 }),
});
