import { join } from 'node:path';
import { openAccounts } from '#dist/accounts/open';
import { makeFolder } from './folder.js';
import { makeTimer } from './timer.js';

/** A realm's source with nothing in it but `keys`. */
export function sourceOf(keys) {
  const lists = { users: [], groups: [], userFiles: [], groupFiles: [], defaultGroups: [] };
  return { title: 'Staff', rolesField: false, allowPlaintext: false, ...lists, ...keys };
}

/** A store on `files`, each read as its extension says: .htpasswd, .htdigest, .plain or .htgroup. */
export async function openStore(t, files, { watch = false, folder = makeFolder(t, files), ...keys } = {}) {
  const path = (name) => join(folder, name);
  const named = (pattern) => Object.keys(files).filter((name) => pattern.test(name));
  const userFiles = named(/\.(htpasswd|htdigest|plain)$/).map((name) => ({
    path: path(name),
    format: name.split('.').at(-1),
  }));
  const events = [];
  const time = { skipped: 0 };
  const timer = makeTimer();
  const store = await openAccounts(
    sourceOf({ userFiles, groupFiles: named(/\.htgroup$/).map(path), ...keys }),
    {
      clock: () => Date.now() + time.skipped + timer.now(),
      timer,
      watch,
      onEvent: (event) => events.push(event),
    },
  );
  t.teardown(() => store.close());
  return {
    store,
    path,
    events,
    time,
    timer,
    kindOf: (name, host = '') => store.find(name, host).kind,
    accountOf: (name, host = '') => store.find(name, host).account,
    warnings: () =>
      store.warnings.map(({ place, message }) => `${place.replace(`${folder}/`, '')}: ${message}`),
  };
}
