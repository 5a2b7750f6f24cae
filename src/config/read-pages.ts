import { rejected } from '../policy/compiled.js';
import { define, mapOf, namedValues, type ValueType } from './keys.js';
import { parsed, valueOrMap } from './value-types.js';
import { accepted } from './values.js';

export type Page =
  { readonly kind: 'html'; readonly html: string } | { readonly kind: 'redirect'; readonly location: string };

/** Custom error pages, by status. */
export type Pages = ReadonlyMap<number, Page>;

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

const htmlPage = parsed<Page>((name, files) => {
  if (/^https?:/i.test(name)) return rejected('a page is a file. For a URL, write { redirect: URL }.');
  const html = files.read(name);
  return html.ok ? accepted({ kind: 'html', html: html.value }) : html;
});

const redirectPage = mapOf(
  { redirect: { type: location, required: true, about: 'A path, or a whole URL.' } },
  ({ redirect }): Page | null => (redirect ? { kind: 'redirect', location: redirect } : null),
);

const byStatus = namedValues(valueOrMap(htmlPage, redirectPage), (status, page, entry) => {
  if (!STATUSES.includes(status))
    entry.reportKey(`htgate has no page of this status. Choose from: ${STATUSES.join(', ')}.`);
  return page ? [[Number(status), page] as const] : [];
});

export const pages: ValueType<Pages> = {
  schema: define('pages', { ...byStatus.schema, propertyNames: { enum: STATUSES } }),
  read: (entry) => new Map(byStatus.read(entry).flat()),
};
