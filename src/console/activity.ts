import { createHmac, randomBytes } from 'node:crypto';
import { foldLoosely } from '../accounts/directories/spelling.js';
import { quoted } from '../accounts/names.js';
import type { Block } from '../auth/throttle.js';
import { stopwatchOf } from '../clock.js';
import type { Snapshot } from '../gate/snapshot.js';
import { duration } from '../pages/refusal.js';
import { HtgateError } from '../problem.js';
import { pageOf } from './paging.js';
import { type ConsoleCall, type Content, type Done, type Field, linksOf, type Screen } from './screen.js';
import { type BlockRow, renderActivity } from './views/activity.js';

export const ACTIVITY: Screen = { section: 'activity', show, changes: new Map([['unblock', unblock]]) };

async function show(call: ConsoleCall): Promise<Content> {
  const { throttle } = call.context.snapshot;
  const user = call.query.get('user')?.trim() || undefined;
  const blocks = await pageOf(call, blocksOf(call, user), { parameter: 'blocks' });
  const html = renderActivity({
    throttled: throttle !== undefined,
    blocks: { ...blocks, items: await Promise.all(blocks.items.map((block) => rowOf(call, block))) },
    refusals: await pageOf(call, call.memory.refusals(), {
      keep: (refusal) => user === undefined || foldLoosely(refusal.user ?? '') === foldLoosely(user),
    }),
    user,
    link: linksOf(call),
  });
  return { title: 'Activity', html };
}

/** The throttle's blocks, or those of one user. A realm with a directory counts guesses under the folded name. */
export function blocksOf({ context: { snapshot } }: ConsoleCall, user?: string): Block[] {
  const blocks = snapshot.throttle?.blocks() ?? [];
  if (user === undefined) return blocks;
  return blocks.filter(
    ({ realm = '', name }) =>
      name === (snapshot.realms.get(realm)?.store.hasDirectory ? foldLoosely(user) : user),
  );
}

export async function rowOf({ services, context }: ConsoleCall, block: Block): Promise<BlockRow> {
  return {
    id: idOf(block),
    client: block.client,
    realm: block.realm,
    user: await provenName(block, context.snapshot),
    anyUser: block.name === undefined,
    left: duration((block.until - stopwatchOf(services.clock)()) / 1000),
  };
}

async function unblock(call: ConsoleCall, field: Field): Promise<Done> {
  const { snapshot } = call.context;
  const block = snapshot.throttle?.blocks().find((candidate) => idOf(candidate) === field('block'));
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

const ID_SECRET = randomBytes(32);

/** Names a block in a form. Its key must not be shown: the name in it may be a password typed in the wrong box. */
function idOf({ key }: Block): string {
  return createHmac('sha256', ID_SECRET).update(key).digest('base64url');
}

/** The blocked name, if it is a real user's. A realm that asks a program "finds" every name, which proves nothing. */
async function provenName({ realm, name }: Block, { realms }: Snapshot): Promise<string | undefined> {
  if (realm === undefined || name === undefined) return undefined;
  const lookup = await realms.get(realm)?.store.find(name, '');
  return lookup?.kind === 'unusable' || (lookup?.kind === 'found' && !lookup.account.presumed)
    ? name
    : undefined;
}
