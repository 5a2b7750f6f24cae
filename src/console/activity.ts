import { quoted } from '../accounts/names.js';
import type { Block } from '../auth/throttle.js';
import { duration } from '../pages/refusal.js';
import { HtgateError } from '../problem.js';
import { provenName } from './blocks.js';
import { pageOf } from './paging.js';
import { type ConsoleCall, type Content, type Done, linksOf, type Screen } from './screen.js';
import { type BlockRow, renderActivity } from './views/activity.js';

export const ACTIVITY: Screen = { section: 'activity', show, changes: new Map([['unblock', unblock]]) };

async function show(call: ConsoleCall): Promise<Content> {
  const { throttle } = call.context.snapshot;
  const blocks = await pageOf(call, throttle?.blocks() ?? [], { parameter: 'blocks' });
  const html = renderActivity({
    throttled: throttle !== undefined,
    blocks: { ...blocks, items: await Promise.all(blocks.items.map((block) => rowOf(call, block))) },
    refusals: await pageOf(call, call.memory.refusals()),
  });
  return { title: 'Activity', html };
}

async function rowOf({ services, context, memory }: ConsoleCall, block: Block): Promise<BlockRow> {
  return {
    id: memory.blocks.idOf(block),
    client: block.client,
    realm: block.realm,
    user: await provenName(block, context.snapshot),
    anyUser: block.name === undefined,
    left: duration((block.until - services.clock()) / 1000),
  };
}

async function unblock(call: ConsoleCall, field: (name: string) => string): Promise<Done> {
  const { snapshot } = call.context;
  const block = call.memory.blocks.find(field('block'), snapshot);
  if (!block)
    throw new HtgateError('not-found', { place: 'throttle', message: 'this block has ended already.' });
  await snapshot.throttle?.unblock(block.key);
  const name = await provenName(block, snapshot);
  const whom =
    block.name === undefined ? 'every user' : name === undefined ? 'an unknown name' : quoted(name);
  return {
    summary: `unblocked ${whom} from ${block.client ?? 'every address'}`,
    next: linksOf(call)('/activity'),
  };
}
