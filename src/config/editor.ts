import { commonPaths, type ConfigReferences, type NamingRule, pathsOf } from '../accounts/edit/draft.js';
import type { EditorOptions } from '../accounts/edit/editor-options.js';
import { RealmEditor } from '../accounts/edit/realm-editor.js';
import type { Config, Realm } from './config.js';

/** The editor of a realm's users, groups and profiles, for a command, the console or a user's own page. */
export function editorOf(config: Config, realm: Realm, options: EditorOptions = {}): RealmEditor {
  const realms = Array.from(config.realms.values(), ({ accounts }) => accounts);
  return new RealmEditor(realm.accounts, { ...referencesTo(realm, config), realms, ...options });
}

/** The rules of every realm that shares a file with this one count too, as an edit changes what they see. */
function referencesTo(realm: Realm, config: Config): ConfigReferences {
  const inCommon = (other: Realm): string[] => commonPaths(other.accounts, realm.accounts);
  const neighbours = [...config.realms.values()].filter((other) => inCommon(other).length > 0);
  const concerned = (name: string | undefined): boolean => neighbours.some((other) => other.name === name);

  const rules: NamingRule[] = config.table.routes.filter((route) => concerned(route.realm));
  if (config.console && concerned(config.console.realm)) {
    rules.push({ place: 'console', requirement: config.console.requirement });
  }
  const shared = neighbours
    .filter((other) => filesOf(other) !== filesOf(realm))
    .flatMap((other) => inCommon(other).map((path) => ({ path, realm: other.name })));
  const { profiles } = realm.accounts;
  for (const other of config.realms.values()) {
    if (profiles !== undefined && other.accounts.profiles === profiles && usersOf(other) !== usersOf(realm))
      shared.push({ path: profiles, realm: other.name });
  }
  return { rules, shared, tests: config.tests };
}

function filesOf({ accounts }: Realm): string {
  return JSON.stringify([pathsOf(accounts), accounts.profiles]);
}

function usersOf({ accounts: { users, userFiles, directory, title } }: Realm): string {
  // An htdigest file has other users for each title.
  const files = userFiles.map((file) => [file, file.format === 'htdigest' && title]);
  return JSON.stringify([users.map(({ name }) => name), files, directory]);
}
