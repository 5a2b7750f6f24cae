import { explain, type Explanation } from '../inspect/explain.js';
import { HtgateError } from '../problem.js';
import { storesOf } from './edit.js';
import { type ConsoleCall, type Content, type Screen, shortenPlaces } from './screen.js';
import { type ExplainView, renderExplain } from './views/explain.js';

export const EXPLAIN: Screen = { section: 'explain', show };

async function show(call: ConsoleCall): Promise<Content> {
  const field = (name: string): string => call.query.get(name)?.trim() ?? '';
  const typed = { method: field('method') || 'GET', url: field('url'), user: field('user'), ip: field('ip') };
  const result = typed.url === '' ? undefined : await inquire(call, typed);
  const html = renderExplain({
    typed,
    explanation: result instanceof HtgateError ? undefined : result,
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
