import fc from 'fast-check';
import t from 'tap';
import { findMembers, parseGroupLine, writeMember } from '#dist/accounts/files/group-line';

const membersOf = (line) => [...parseGroupLine(line).members];
const namesOf = (line) => membersOf(line).map(({ name }) => name);

t.test('members are words, which may be quoted', async (t) => {
  for (const [line, names] of [
    ['admins:alice', ['alice']],
    ['  admins \t:: alice\t bob  ', ['alice', 'bob']],
    ['admins:', []],
    [`admins: "Mary Ann" 'Jo Lee' o'neil ""`, ['Mary Ann', 'Jo Lee', "o'neil"]],
    [
      String.raw`admins: "a\"b" 'c\'d' "e\'f" CORP\bob CORP\\eve`,
      ['a"b', "c'd", "e\\'f", 'CORP\\bob', 'CORP\\eve'],
    ],
    ['admins: "a"b', ['a', 'b']],
  ]) {
    t.equal(parseGroupLine(line).name, 'admins');
    t.strictSame(namesOf(line), names, line);
    t.notOk(membersOf(line).some(({ warning }) => warning));
  }
});

t.test('what Apache reads otherwise than it was meant is read alike, with a warning', async (t) => {
  for (const [members, names, warning] of [
    ['alice, bob', ['alice,', 'bob'], /spaces, not commas/],
    ['alice;bob', ['alice;bob'], /spaces, not commas/],
    ['# bob', ['#', 'bob'], /words after it are members/],
    ['"alice bob', ['alice bob'], /not closed/],
    ['x:100:alice', ['x:100:alice'], /etc\/group/],
    ['alice\u00a0bob', ['alice\u00a0bob'], /no-break .*U\+00A0/],
    ['“alice”', ['“alice”'], /typographic/],
  ]) {
    t.strictSame(namesOf(`admins: ${members}`), names);
    t.match(membersOf(`admins: ${members}`)[0].warning, warning);
  }
});

t.test('a line without a group is blank or malformed', async (t) => {
  const kinds = ['', ' # admins: alice', 'admins alice', ': alice'].map((line) => parseGroupLine(line).kind);
  t.strictSame(kinds, ['blank', 'blank', 'malformed', 'malformed']);
});

const awkward = fc.string({ unit: fc.constantFrom(...'ab "\'\\#,:\té\u00a0'), minLength: 1 });

t.test('any names that are written read back', async (t) => {
  const holds = fc.property(fc.array(awkward), (names) => {
    return namesOf(`g: ${names.map(writeMember).join(' ')}`).join('\n') === names.join('\n');
  });
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 2000 }));
});

t.test('in any line, members follow one another and never overlap', async (t) => {
  const holds = fc.property(fc.oneof(awkward, fc.string({ unit: 'binary' })), (text) =>
    membersOf(`g:${text}`).every(
      ({ start, end }, at, all) => start >= (all[at - 1]?.end ?? 2) && end > start && end <= text.length + 2,
    ),
  );
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 3000 }));
});

t.test('the quick search finds the very members that reading the whole line gives', async (t) => {
  const text = (...parts) =>
    fc.array(fc.constantFrom(...parts), { maxLength: 12 }).map((all) => all.join(''));
  const line = fc.oneof(text('a', 'b', ' ', '\t', ':'), text('a', 'b', ' ', ':', '"', "'", '\\'));
  const names = fc.uniqueArray(fc.constantFrom('a', 'ab', 'aa', 'a b', 'a\\', '"', ':a'), {
    minLength: 1,
    maxLength: 2,
  });
  const property = fc.property(line, names, (rest, wanted) => {
    const expected = [...parseGroupLine(`a:${rest}`).members].filter(({ name }) => wanted.includes(name));
    return JSON.stringify(findMembers(`a:${rest}`, new Set(wanted))) === JSON.stringify(expected);
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 7, numRuns: 5000 }));
});
