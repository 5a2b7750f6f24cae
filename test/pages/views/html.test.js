import { hash } from 'node:crypto';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import t from 'tap';
import { attributes, html, readAssets } from '#dist/pages/views/html';
import { makeFolder } from '#rig/folder';
import { viewsWith } from '#rig/views';

const TEXT = `<x-y a='1'>"z&z;`;
const ESCAPED = '&lt;x-y a=&#39;1&#39;&gt;&quot;z&amp;z;';

t.test('text is escaped once, and markup is kept', async (t) => {
  const inner = html`<b title="${TEXT}">${TEXT}</b>`;
  t.equal(html`<p>${inner}</p>`.markup, `<p><b title="${ESCAPED}">${ESCAPED}</b></p>`);
  t.throws(() => html`${{ markup: TEXT }}`, TypeError, 'a look-alike is not taken for markup');
});

t.test('false, null and undefined give nothing, and a list gives its items', async (t) => {
  t.equal(html`${false}${null}${undefined}${0}${['<', [html`<br>`, false]]}`.markup, '0&lt;<br>');
});

t.test('attributes are quoted and escaped, and left out if false or undefined', async (t) => {
  const all = { value: TEXT, name: '', required: true, open: false, id: undefined };
  t.equal(html`<input${attributes(all)}>`.markup, `<input value="${ESCAPED}" name="" required>`);
});

t.test('text inside a tag is refused unless it is in double quotes', async (t) => {
  const text = 'x autofocus';
  t.throws(() => html`<input value=${text}>`, /inside a tag/);
  t.throws(() => html`<input value='${text}'>`, /inside a tag/);
  t.throws(() => html`<input value="${text}>" ${[text]}>`, /inside a tag/);
});

t.test('an asset with Windows line ends is read as a browser would hash it', async (t) => {
  const folder = makeFolder(t, { 'a.css': 'a > b {\r\n}\r\n' });
  t.equal(readAssets(pathToFileURL(join(folder, 'a.css'))).markup, 'a > b {\n}\n');
});

/** Notes each value that a view reads and its sample lacks, since that one's escaping would go unchecked. */
function watched(view, name, faults) {
  if (view?.constructor !== Object) return view;
  const get = (sample, key) => {
    if (!(key in sample)) faults.add(`${name} reads ${String(key)}: add it to test/rig/views.js`);
    return sample[key];
  };
  return new Proxy(view, { get });
}

t.test(
  'every view, in any state, escapes users’ text and allows just its own style and scripts',
  async (t) => {
    const faults = new Set();
    const modules = {};
    for (const choices of fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { numRuns: 100, seed: 1 }))
      for (const [file, name, ...data] of viewsWith(
        TEXT,
        (...all) => all[choices.next().value % all.length],
      )) {
        const result = (modules[file] ??= await import(`#dist/${file}`))[name](
          ...data.map((view) => watched(view, name, faults)),
        );
        const page = result.body ?? result.markup ?? result;
        if (/<x-y|'1'|"z|z&z|&amp;lt;/.test(page)) faults.add(`${name} does not escape once`);
        if (!result.headers) continue;
        const inlined = Array.from(page.matchAll(/<(style|script)[^>]*>(.*?)<\/\1>/gs), (match) =>
          hash('sha256', match[2], 'base64'),
        );
        const allowed = result.headers['content-security-policy'].match(/(?<='sha256-)[^']+/g);
        if (inlined.join() !== allowed.join()) faults.add(`${name} has other hashes than its policy`);
      }
    t.strictSame([...faults], []);
  },
);
