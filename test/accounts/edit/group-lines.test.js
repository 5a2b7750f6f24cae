import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import {
  withGroupName,
  withMembers,
  withoutGroup,
  withoutMembers,
  withMemberBeside,
} from '#dist/accounts/edit/group-lines';
import { TextFile } from '#dist/accounts/edit/text-file';
import { readGroupTable } from '#dist/accounts/files/group-table';
import { runsOf } from '#rig/runs';

const fileOf = (text) => new TextFile('groups', Buffer.from(text));
const add =
  (...users) =>
  (file) =>
    withMembers(file, 'g', users);
const drop = (user) => (file) => withoutMembers(file, 'g', [user]);

for (const [behaviour, before, edit, after] of [
  ['a member joins the last line of the group', 'g: a\nG: b \n', add('c', 'a', 'c'), 'g: a\nG: b c \n'],
  ['odd names are quoted', 'g:\n', add('a b', '"', 'x\\'), 'g: "a b" "\\"" "x\\\\"\n'],
  ['an open quote does not swallow a new member', 'g: "a\n', add('b'), 'g: "a\ng: b\n'],
  ['a last backslash does not swallow a new line', '# c \\\n', add('b'), '# c \\\n\ng: b\n'],
  ['a continued line keeps its layout', 'g: a \\\n  b \\\n  c\n', drop('b'), 'g: a \\\n  \\\n  c\n'],
  [
    'a member leaves every line, in any spelling',
    'g: a "a" ab\ng: \'a\'\nh: a\n',
    drop('a'),
    'g: ab\ng:\nh: a\n',
  ],
  ['a bared backslash does not join two lines', 'g: x\\ a\nh: b\n', drop('a'), 'g: x\\ \nh: b\n'],
  ['a comment is left alone', '# g: a\n', drop('a'), '# g: a\n'],
  ['a group goes with all its lines', 'g: a \\\n b\nh: c\nG: d', (file) => withoutGroup(file, 'g'), 'h: c\n'],
]) {
  t.test(behaviour, async (t) => t.equal(String(Buffer.concat(edit(fileOf(before)).pieces)), after));
}

/** Sorted `group/member` pairs, as the server reads them. */
async function pairsOf(file) {
  const table = await readGroupTable(Buffer.concat(file.pieces), 'groups');
  return [...table.lines()].flatMap(({ name, members }) =>
    members.map((member) => [name.toLowerCase(), member]),
  );
}
const sorted = (pairs) => [...new Set(pairs.map((pair) => pair.join('/')))].sort();

t.test('however a file is written, an edit changes the asked memberships and no others', async (t) => {
  const pieces = [
    '\ng:',
    '\nG :',
    '\nh:',
    ' a',
    ' a',
    ' b',
    'a',
    '"a"',
    '"a b"',
    '"',
    "'",
    '\\',
    '\\\n',
    '\n',
    ' ',
    '\t',
    '#',
    ':',
  ];
  const text = fc
    .array(fc.constantFrom(...pieces), { maxLength: 14, size: 'max' })
    .map((parts) => parts.join(''));
  const property = fc.asyncProperty(text, fc.constantFrom('a', 'a b', 'x\\', '"'), async (content, user) => {
    const file = fileOf(content);
    const pairs = await pairsOf(file);
    const check = async (edited, expected) =>
      assert.deepEqual(sorted(await pairsOf(edited)), sorted(expected));
    await check(withMembers(file, 'g', [user]), [...pairs, ['g', user]]);
    await check(
      withoutMembers(file, undefined, [user]),
      pairs.filter(([, member]) => member !== user),
    );
    await check(withMemberBeside(file, user, 'n n'), [
      ...pairs,
      ...pairs.filter(([, member]) => member === user).map(([group]) => [group, 'n n']),
    ]);
    await check(
      withoutGroup(file, 'g'),
      pairs.filter(([group]) => group !== 'g'),
    );
    await check(
      withGroupName(file, 'g', 'k'),
      pairs.map(([group, member]) => [group === 'g' ? 'k' : group, member]),
    );
  });
  await t.resolves(fc.assert(property, { seed: 4, numRuns: runsOf(1500) }));
});
