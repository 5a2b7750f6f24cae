// Loaded into a server under test. On request, it uses up every descriptor, as a leak or a neighbour might.
import { closeSync, openSync } from 'node:fs';

const held = [];
let timer;

function takeAll() {
  try {
    for (;;) held.push(openSync('/dev/null', 'r'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
  }
}

process.on('message', (on) => {
  clearInterval(timer);
  if (on) {
    takeAll();
    timer = setInterval(takeAll, 1).unref();
  } else held.splice(0).forEach((descriptor) => closeSync(descriptor));
  process.send(on);
});
process.channel?.unref();
