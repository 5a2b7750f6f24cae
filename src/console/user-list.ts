import { uneditableSource } from '../accounts/edit/draft.js';
import { summarise } from '../accounts/edit/read-accounts.js';
import { formatTime } from '../accounts/profiles/time.js';
import type { ListedUser } from '../accounts/store.js';
import { whyReadOnly } from './edit.js';
import { suggestedSite } from './invitations.js';
import { pageOf, searchOf } from './paging.js';
import { profileOf, whyNoProfiles } from './profiles.js';
import { type ConsoleCall, type Content, linksOf, typedIn } from './screen.js';
import { renderUsers } from './views/users.js';

interface Filter {
  readonly label: string;
  readonly keeps: (name: string) => boolean;
  readonly caveat?: string | undefined;
}

const UNUSED_DAYS = [30, 90, 365];
const DAY = 86_400_000;

/** Only the users on the page get a summary of their profile, so a long list opens as quickly as a short one. */
export async function listUsers(call: ConsoleCall): Promise<Content> {
  const { settings, store } = call.realm;
  const search = searchOf(call);
  const filters = filtersOf(call);
  const filter = filters.get(call.query.get('show') ?? '');
  const keep = ({ name, groups }: ListedUser): boolean =>
    (search.finds(name) || groups.some(search.finds)) && (filter?.keeps(name) ?? true);
  const page = await pageOf(call, () => store.users(), {
    keep,
    ranks: search.ranks(({ name }: ListedUser) => name),
  });
  const rows = page.items.map(async (user) => ({
    ...summarise(user),
    ...(await profileOf(call, user.name)),
  }));
  const html = renderUsers({
    page: { ...page, items: await Promise.all(rows) },
    search: search.text,
    filters: Array.from(filters, ([value, each]) => ({ value, label: each.label, chosen: each === filter })),
    caveat: filter?.caveat,
    realm: settings.name,
    available: store.available,
    unlisted: store.hasDirectory
      ? uneditableSource({ ...settings.accounts, htpasswdDir: undefined })
      : undefined,
    readOnly: await whyReadOnly(call, 'users'),
    noProfiles: whyNoProfiles(call),
    recordsLogins: call.services.lastLogins !== undefined,
    typed: typedIn(call),
    site: suggestedSite(call),
    link: linksOf(call),
  });
  return { title: 'Users', html };
}

/** The choices beside the search box that make sense for this realm, by their value in `?show=`. */
function filtersOf({ services: { clock, lastLogins }, realm }: ConsoleCall): Map<string, Filter> {
  const { settings, store } = realm;
  const now = clock();
  const filters = new Map<string, Filter>();
  if (settings.accounts.profiles !== undefined) {
    const expiring = (name: string): boolean => {
      const { expires, expired } = store.limitsOf(name);
      return expires !== undefined && !expired;
    };
    filters.set('expired', { label: 'Expired', keeps: (name) => store.limitsOf(name).expired });
    filters.set('expiring', { label: 'Due to expire', keeps: expiring });
  }
  if (settings.secondFactor !== 'off')
    filters.set('no-factor', { label: 'No second factor', keeps: (name) => !store.limitsOf(name).factor });
  if (!lastLogins) return filters;
  const began = formatTime(lastLogins.since).slice(0, 10);
  const caveat = `Logins have been recorded only since ${began}. These users may have logged in before that.`;
  for (const days of UNUSED_DAYS) {
    const since = now - days * DAY;
    filters.set(`unused-${days}d`, {
      label: `Unused for ${days} days`,
      keeps: (name) => (lastLogins.get(realm.name, name) ?? -Infinity) < since,
      caveat: lastLogins.since > since ? caveat : undefined,
    });
  }
  return filters;
}
