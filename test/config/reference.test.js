import { readFileSync } from 'node:fs';
import t from 'tap';
import { schemaText } from './write-schema.js';

/** Where the manual lists the keys of each map, as a page of docs/reference/ and its headings. */
const SECTIONS = {
  '': ['configuration', 'Top level', 'Other listeners'],
  '/identity_headers': ['configuration', 'identity_headers'],
  '/throttle': ['configuration', 'throttle'],
  '/log': ['configuration', 'log'],
  '/tests': ['checking-rules', 'Tests'],
  '/tls/acme': ['https', "Certificates from Let's Encrypt"],
  '/realms/*': ['configuration', 'Realms'],
  '/realms/*/session': ['configuration', 'session'],
  '/realms/*/ldap': ['ldap', 'Keys'],
  upstream: ['configuration', 'upstream'],
  route: ['configuration', 'Routes'],
};

/** Maps whose keys have no defaults, and are named in the running text of a section of configuration.md. */
const IN_TEXT = {
  '/tls': 'Top level',
  '/metrics': 'Other listeners',
  '/forward_auth': 'Other listeners',
  '/console': 'Other listeners',
  '/realms/*/sql': 'Realms',
  'pages/*': 'pages',
  requirement: 'require',
};

/** Every map with fixed keys at or below a node of the schema. */
function* mapsOf(node, path) {
  if (node.properties) yield [path, node];
  for (const form of node.anyOf ?? []) yield* mapsOf(form, path);
  if (node.additionalProperties) yield* mapsOf(node.additionalProperties, `${path}/*`);
  for (const [key, child] of Object.entries(node.properties ?? {})) yield* mapsOf(child, `${path}/${key}`);
}

function sectionOf(page, heading) {
  const text = readFileSync(new URL(`../../docs/reference/${page}.md`, import.meta.url), 'utf8');
  return text.split(/^#+ /m).find((section) => section.startsWith(`${heading}\n`));
}

/** The keys that a section lists, in bullets or table rows, each with its default, "required" or nothing. */
function listedIn(section) {
  const bullets = section.matchAll(/^- \*\*(\[?`[^*]*[`)])\*\*(?: \((?:default: )?(.*?)\)\.\s)?/gms);
  const rows = section.matchAll(/^\| (`\w+`) +\| (?:none|(.*?)) +\|/gm);
  return [...bullets, ...rows].flatMap(([, names, note]) =>
    [...names.matchAll(/`(\w+)`/g)].map(([, name]) => [name, note]),
  );
}

const schema = JSON.parse(schemaText);
const maps = Object.entries({ '': schema, ...schema.definitions }).flatMap(([name, node]) => [
  ...mapsOf(node, name),
]);

t.test('the reference lists the keys of each map and no others, with their defaults', async (t) => {
  for (const [path, { properties, required = [] }] of maps.filter(([path]) => !(path in IN_TEXT))) {
    if (!t.ok(path in SECTIONS, `SECTIONS says where the keys of ${path} are listed`)) continue;
    const [page, ...headings] = SECTIONS[path];
    const where = `docs/reference/${page}.md, under "${headings[0]}"`;
    const notes = new Map(headings.flatMap((heading) => listedIn(sectionOf(page, heading))));
    t.strictSame([...notes.keys()].sort(), Object.keys(properties).sort(), `the keys in ${where}`);
    for (const [key, { default: value }] of Object.entries(properties)) {
      const note = notes.get(key);
      const literal = /^`([^`]*)`$/.exec(note)?.[1];
      t.equal(note === 'required', required.includes(key), `whether ${key} is required in ${where}`);
      // A long default may be put in words, and one that the table lacks may be another key's value.
      if (literal === undefined && note !== undefined && String(value).length > 40) continue;
      if (value === undefined && literal in properties) continue;
      t.equal(literal, value?.toString(), `the default of ${key} in ${where}`);
    }
  }
});

t.test('the reference names the keys of the small maps in its text', async (t) => {
  for (const [path, { properties }] of maps.filter(([path]) => path in IN_TEXT)) {
    const words = sectionOf('configuration', IN_TEXT[path])
      .match(/`[^`\n]+`/g)
      .join()
      .split(/\W+/);
    for (const [key, { default: value }] of Object.entries(properties)) {
      t.ok(words.includes(key), `${key} is named under "${IN_TEXT[path]}"`);
      t.equal(value, undefined, `${path}/${key} has no default, which would need a list in SECTIONS`);
    }
  }
});
