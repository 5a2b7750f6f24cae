import t from 'tap';
import { Outcomes } from '#dist/auth/outcomes';
import { Notes } from '#dist/console/notes';
import { makeClock } from '#rig/clock';

t.test('a note is kept for a minute of elapsed time, wherever the date jumps', async (t) => {
  const clock = makeClock();
  const notes = new Notes(new Outcomes(clock, () => undefined));
  const [admin, note] = [{ account: { name: 'alice' } }, { text: 'Done.' }];
  const [first, second] = [await notes.put(note, admin), await notes.put(note, admin)];
  clock.jump(86_400_000);
  t.same(await notes.take(first, admin), note);
  clock.jump(-2 * 86_400_000);
  clock.pass(60_000);
  t.equal(await notes.take(second, admin), undefined);
});
