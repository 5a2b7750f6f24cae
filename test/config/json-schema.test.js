import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import t from 'tap';
import { parse, parseAllDocuments } from 'yaml';
import { runCli } from '#rig/cli';
import { makeFolder } from '#rig/folder';
import { schemaText } from './write-schema.js';

const ROOT = new URL('../../', import.meta.url);
const read = (name) => readFileSync(new URL(name, ROOT), 'utf8');
const SCHEMA = JSON.parse(read('config/htgate.schema.json'));
const validate = new Ajv({ allowUnionTypes: true, strictTypes: false }).compile(SCHEMA);
const faultsOf = (config) => (validate(config) ? [] : validate.errors);

t.test('the committed schema is the one that the tables of keys give', async (t) => {
  const remedy = 'if not, run `npm run schema`';
  t.strictSame(SCHEMA, JSON.parse(schemaText), remedy);
});

/** The YAML files and the YAML blocks of the docs. A Kubernetes ConfigMap gives the config that it holds. */
function* examples() {
  const inside = (folder) =>
    readdirSync(new URL(folder, ROOT), { recursive: true }).map((name) => folder + name);
  for (const name of ['README.md', ...['config/', 'docs/', 'test/released/'].flatMap(inside)]) {
    let texts = name.endsWith('.yaml') ? [read(name)] : [];
    if (name.endsWith('.md')) texts = read(name).match(/(?<=^```yaml\n).*?(?=^```)/gms) ?? [];
    for (const part of texts.flatMap((text) => parseAllDocuments(text, { merge: true }))) {
      const value = part.toJS();
      yield [name, value.kind === 'ConfigMap' ? parse(value.data['htgate.yaml']) : value];
    }
  }
}

t.test('the schema accepts every example config', async (t) => {
  const ours = [...examples()].filter(([, value]) =>
    Object.keys(value).some((key) => key in SCHEMA.properties),
  );
  t.ok(ours.length > 25);
  for (const [name, config] of ours) t.strictSame(faultsOf(config), [], name);
});

t.test('it accepts other spellings, and refuses slips', async (t) => {
  for (const [text, valid] of [
    ['log: { level: WARN, access: no }', true],
    ['throttle: { failures: "${LIMIT}", window: 1h30m }', true],
    ['routes: { path: /**, require: [{ users: [007] }] }', true],
    ['upstream: { url: "https://app", min_tls: 1.0 }', true],
    ['upstreams: http://app', false],
    ['log: { level: loud }', false],
    ['throttle: { window: 5 }', false],
    ['routes: [{ path: /**, require: { any: [{ group: admins }] } }]', false],
    ['routes: [{ path: /**, require: }]', false],
    ['realms: { staff: { htpasswd: [] } }', false],
    ['pages: { 418: teapot.html }', false],
  ])
    t.equal(validate(parse(text)), valid, text);
});

t.test('the config that init writes points editors to the schema, and fits it', async (t) => {
  const cwd = makeFolder(t);
  const flags = ['--upstream', 'http://127.0.0.1:3000', '--user', 'alice', '--password-stdin'];
  t.has(await runCli(['init', ...flags], { cwd, input: 'a long password\n' }), { code: 0 });
  const text = readFileSync(join(cwd, 'htgate.yaml'), 'utf8');
  const [, url] = /^# yaml-language-server: \$schema=(\S+)\n/.exec(text);
  t.strictSame(JSON.parse(read(url)), SCHEMA);
  t.strictSame(faultsOf(parse(text)), []);
});
