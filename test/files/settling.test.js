import t from 'tap';
import { Settling } from '#dist/files/settling';

const stamp = (size, version, inode = '1') => ({ size, inode, version: `${inode},${size},${version}` });

/** What is made of a file of 100 bytes that then shows these stamps, 400 ms apart. */
function progressOf(stamps) {
  const settling = new Settling(stamp(100, 0));
  return stamps.map((seen, at) => settling.observe(seen, at * 400)).join(' ');
}

t.test('a change settles after a second of rest', async (t) => {
  const changed = stamp(90, 1);
  t.equal(
    progressOf([stamp(100, 0), changed, changed, changed, changed]),
    'unchanged changing changing changing settled',
  );
});

t.test('a slow writer is waited for, however long it takes', async (t) => {
  const sizes = [0, 10, 10, 20, 30, 40, 40, 50, 60, 70];
  t.equal(progressOf(sizes.map((size) => stamp(size, 1))), sizes.map(() => 'changing').join(' '));
});

t.test('a file that never rests is not waited for without end', async (t) => {
  const four = [1, 2, 3, 4];
  t.match(progressOf(four.map((at) => stamp(100, at))), /changing busy$/, 'rewritten');
  t.match(progressOf(four.map((at) => stamp(at, 1, `new${at}`))), /changing swapped$/, 'replaced');
  t.match(progressOf(four.map((at) => stamp(100 + at, 1))), /changing growing$/, 'added to');
});
