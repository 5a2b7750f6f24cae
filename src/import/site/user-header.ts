import { defaultsOf } from '../../config/keys.js';
import { IDENTITY_KEYS } from '../../config/read-headers.js';
import { foldHeaderName } from '../../http/header-names.js';
import { denied, type Header } from '../access/access.js';
import type { Report } from '../report.js';
import type { ImportedRoute } from './cover.js';

/**
 * htgate has one header for the user, and sends it after every login. So the first that Apache uses is chosen, and
 * removed on the routes where Apache does not send it: the app may take it as proof, and another realm has other users.
 */
export function settleUserHeader(
  given: readonly ImportedRoute[],
  report: Report,
): { userHeader: string | undefined; routes: ImportedRoute[] } {
  const { user, groups } = defaultsOf(IDENTITY_KEYS);
  const same = (a: string, b: string): boolean => foldHeaderName(a) === foldHeaderName(b);
  const chosen = given
    .flatMap(({ realm, requestHeaders = [] }) => (realm ? requestHeaders : []))
    .find(({ name, value }) => value === true && !same(name, groups));

  const routes = given.map((route): ImportedRoute => {
    const { realm, requestHeaders: headers = [] } = route;
    const clash = headers.find(
      ({ name, value }) =>
        value !== true && value !== '' && [chosen?.name ?? user, groups].some((own) => same(own, name)),
    );
    if (clash) {
      const message = `htgate sets ${clash.name} from the login, so it cannot have a fixed value. Import without this line, then choose other \`identity_headers\`. Until then, what it covers is denied.`;
      report.problem({ place: clash.place, message });
      return { ...denied([clash.place]), paths: route.paths, hosts: route.hosts, methods: route.methods };
    }
    const isChosen = ({ name }: Header): boolean => chosen !== undefined && same(name, chosen.name);
    const requestHeaders = headers.flatMap((header) => {
      if (isChosen(header)) return [];
      if (header.value !== true) return header;
      const message = `htgate has one header for the user, which is ${chosen?.name ?? user}. Have the app read that. Until then, it gets no ${header.name}.`;
      if (realm) report.problem({ place: header.place, message });
      return { ...header, value: '' };
    });
    if (chosen && realm && !headers.some((header) => isChosen(header) && header.value === true))
      requestHeaders.push({ ...chosen, value: '' });
    return { ...route, requestHeaders };
  });
  return { userHeader: chosen?.name, routes };
}
