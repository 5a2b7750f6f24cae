import { networkOf } from '../auth/throttle.js';
import { explain, type Explanation } from '../inspect/explain.js';
import { HtgateError } from '../problem.js';
import { blocksOf, rowOf } from './activity.js';
import { storesOf } from './edit.js';
import { type ConsoleCall, type Content, type Screen, shortenPlaces } from './screen.js';
import { type ExplainView, renderExplain } from './views/explain.js';

const MAX_BLOCKS = 5;

export const EXPLAIN: Screen = { section: 'explain', show };

async function show(call: ConsoleCall): Promise<Content> {
  const field = (name: string): string => call.query.get(name)?.trim() ?? '';
  const typed = { method: field('method') || 'GET', url: field('url'), user: field('user'), ip: field('ip') };
  const result = typed.url === '' ? undefined : await inquire(call, typed);
  const html = renderExplain({
    typed,
    explanation: result instanceof HtgateError ? undefined : result,
    blocks: result && !(result instanceof HtgateError) ? await blocksInTheWay(call, result) : [],
    error: result instanceof HtgateError ? result.message : undefined,
    shorten: (text) => shortenPlaces(call, text),
  });
  return { title: 'Explain a request', html };
}

async function inquire(
  call: ConsoleCall,
  { method, url, user, ip }: ExplainView['typed'],
): Promise<Explanation | HtgateError> {
  try {
    const inquiry = { method, url, user: user || undefined, ip: ip || undefined };
    return await explain(call.context.config, storesOf(call), inquiry);
  } catch (error) {
    if (error instanceof HtgateError) return error;
    throw error;
  }
}

/** The blocks that a password of this request would meet. With an assumed address, the user's from any address. */
function blocksInTheWay(
  call: ConsoleCall,
  { request, login, assumed }: Explanation,
): Promise<ExplainView['blocks']> {
  const name = login?.user?.name ?? request.user;
  const from = assumed.ip === undefined ? networkOf(request.ip) : undefined;
  const ofUser = name === undefined ? [] : blocksOf(call, name).filter(({ realm }) => realm === login?.realm);
  const ofClient = blocksOf(call).filter(
    (block) => login && block.name === undefined && block.client === from,
  );
  const blocks = [...ofUser.filter(({ client }) => !client || !from || client === from), ...ofClient];
  return Promise.all(blocks.slice(0, MAX_BLOCKS).map((block) => rowOf(call, block)));
}
