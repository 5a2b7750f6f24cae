import t from 'tap';
import { Notes } from '#dist/console/notes';
import { makeClock } from '#rig/clock';

t.test('a note is kept for a minute of elapsed time, wherever the date jumps', async (t) => {
  const clock = makeClock();
  const notes = new Notes(clock);
  const [admin, note] = [{ account: { name: 'alice' } }, { text: 'Done.' }];
  const [first, second] = [notes.put(note, admin), notes.put(note, admin)];
  clock.jump(86_400_000);
  t.equal(notes.take(first, admin), note);
  clock.jump(-2 * 86_400_000);
  clock.pass(60_000);
  t.equal(notes.take(second, admin), undefined);
});
