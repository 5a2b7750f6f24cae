import { rejected } from '../policy/compiled.js';
import type { Page, Pages } from './config.js';
import type { Entry } from './entry.js';
import { parsed } from './schemas.js';
import type { SourceFiles } from './source-files.js';
import { accepted } from './values.js';

/** The statuses of htgate's own replies. The app's own responses are never replaced. */
const STATUSES = ['400', '401', '403', '404', '413', '429', '500', '502', '503', '504'];

const location = parsed((source) => {
  const valid =
    /^(?:\/(?![/\\])|https?:\/\/[^/])[^\s\x00-\x1f\x7f]*$/i.test(source) &&
    URL.canParse(source, 'http://base');
  if (!valid)
    return rejected(
      'this is not a place to redirect to. Write a path such as /sorry, or a whole http(s) URL.',
    );
  return accepted(
    source.replace(/[^!-~]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&')),
  );
});

/** The pages of `entry`, laid over `inherited`. */
export function readPages(entry: Entry, files: SourceFiles, inherited: Pages = new Map()): Pages {
  const pages = new Map(inherited);
  for (const [status, child] of entry.named()) {
    if (!STATUSES.includes(status))
      child.reportKey(`htgate has no page of this status. Choose from: ${STATUSES.join(', ')}.`);
    const page = readPage(child, files);
    if (page) pages.set(Number(status), page);
  }
  return pages;
}

function readPage(entry: Entry, files: SourceFiles): Page | undefined {
  if (entry.isMap) {
    const { redirect } = entry.fields({ redirect: location }, ['redirect']);
    return redirect === undefined ? undefined : { kind: 'redirect', location: redirect };
  }
  const html = entry.read(
    parsed((name) =>
      /^https?:/i.test(name)
        ? rejected('a page is a file. For a URL, write { redirect: URL }.')
        : files.read(name),
    ),
  );
  return html === undefined ? undefined : { kind: 'html', html };
}
