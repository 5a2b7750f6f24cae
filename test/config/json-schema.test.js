import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import t from 'tap';
import { parse, parseAllDocuments } from 'yaml';
import { parseConfig } from '#dist/config/parse';
import { runCli } from '#rig/cli';
import { problemsOf } from '#rig/config';
import { makeFolder } from '#rig/folder';

const ROOT = new URL('../../', import.meta.url);
const read = (name) => readFileSync(new URL(name, ROOT), 'utf8');
const SCHEMA = JSON.parse(read('config/htgate.schema.json'));
const validate = new Ajv({ allowUnionTypes: true, strictTypes: false }).compile(SCHEMA);
const faultsOf = (config) => (validate(config) ? [] : validate.errors);

const UNKNOWN = 'zzzzzzzz';

/** The forms that a value may take, with references and alternatives spelled out. */
function formsOf(node) {
  if (node.$ref) return formsOf(SCHEMA.definitions[node.$ref.split('/').at(-1)]);
  return node.anyOf ? node.anyOf.flatMap(formsOf) : [node];
}

/** Every place in a config, with a function that makes a config with a given value there. */
function* placesOf(node, path = '', put = (value) => value, above = []) {
  const forms = formsOf(node);
  yield { path, node, forms, put };
  for (const form of forms.filter((one) => !above.includes(one))) {
    const name = form.propertyNames?.enum[0] ?? 'name';
    const children = form.additionalProperties ? { [name]: form.additionalProperties } : form.properties;
    for (const [key, child] of Object.entries(children ?? {}))
      yield* placesOf(child, `${path}/${key}`, (value) => put({ [key]: value }), [...above, form]);
  }
}

/** What htgate itself offers in place of an unknown key or word. */
async function choicesIn(config, what) {
  const problems = await problemsOf(() => parseConfig(JSON.stringify(config)));
  const list = problems.find((line) => line.includes(what) && line.includes('Choose from'));
  return list && /Choose from: (.*)\.$/.exec(list)[1].split(', ').sort();
}

t.test('at every place, the schema has the keys and the words that htgate reads', async (t) => {
  let [maps, wordLists] = [0, 0];
  for (const { path, forms, put } of placesOf(SCHEMA)) {
    const withKeys = forms.filter((form) => form.properties);
    for (const { properties, required = [] } of withKeys.length > 0 ? withKeys : [{}]) {
      const probe = Object.fromEntries([...required, UNKNOWN].map((key) => [key, 'x']));
      const keys = await choicesIn(put(probe), `key \`${UNKNOWN}\``);
      t.strictSame(properties && Object.keys(properties).sort(), keys, `the keys of ${path}/`);
      if (keys) maps++;
    }
    const words = await choicesIn(put(UNKNOWN), `"${UNKNOWN}" is unknown`);
    if (!words) continue;
    wordLists++;
    const listed = forms.flatMap((form) => form.enum ?? []).filter((word) => typeof word === 'string');
    t.strictSame(listed.sort(), words, `the words of ${path}`);
  }
  t.ok(maps > 15 && wordLists > 5, 'htgate has named its choices');
  t.strictSame(SCHEMA.definitions.pages.propertyNames.enum, await choicesIn({ pages: { 1: 'x' } }, 'status'));
});

t.test('every key has a description', async (t) => {
  const bare = [...placesOf(SCHEMA)]
    .flatMap(({ forms }) => forms.flatMap((form) => Object.entries(form.properties ?? {})))
    .filter(([, { description }]) => !description);
  t.strictSame(bare, []);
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
