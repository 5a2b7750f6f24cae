import t from 'tap';
import { FairQueue } from '#dist/auth/fair-queue';

function submit(queue, order, client, failures = 0) {
  return queue.run({ client, failures }, async () => order.push(client));
}

t.test('a newcomer goes ahead of a client that has many jobs waiting', async (t) => {
  const [queue, order] = [new FairQueue(1, 10), []];
  await Promise.all(['a', 'a', 'a', 'a', 'b'].map((client) => submit(queue, order, client)));
  t.same(order, ['a', 'b', 'a', 'a', 'a']);
});

t.test('a newcomer goes ahead of any number of clients that have failed', async (t) => {
  const [queue, order] = [new FairQueue(1, 10), []];
  await Promise.all([
    ...['a', 'b', 'c'].map((client) => submit(queue, order, client, 1)),
    submit(queue, order, 'new'),
  ]);
  t.same(order, ['a', 'new', 'b', 'c']);
});

t.test('a full queue turns away the flood, not the newcomer', async (t) => {
  const [queue, order] = [new FairQueue(1, 2), []];
  const results = await Promise.all(['a', 'a', 'a', 'a', 'b'].map((client) => submit(queue, order, client)));
  t.same(
    results.map((result) => result === 'busy'),
    [false, false, true, true, false],
  );
});

t.test('a job that fails gives up its turn', async (t) => {
  const queue = new FairQueue(1, 2);
  await t.rejects(queue.run({ client: 'a', failures: 0 }, () => Promise.reject(new Error('no'))));
  t.equal(await submit(queue, [], 'b'), 1);
});

t.test('a job that takes every place runs alone, and later ones do not pass it', async (t) => {
  const [queue, running, seen] = [new FairQueue(2, 10), new Set(), []];
  const job = (client, places) =>
    queue.run(
      { client, failures: 0 },
      async () => {
        seen.push([...running.add(client)].join(''));
        await new Promise(setImmediate);
        running.delete(client);
      },
      places,
    );
  await Promise.all([job('a', 1), job('B', 2), job('c', 1), job('d', 1)]);
  t.same(seen, ['a', 'B', 'c', 'cd']);
});
