import { editFiles } from '../../accounts/edit/edit-files.js';
import { pathsOf, type RealmDraft } from '../../accounts/edit/realm-draft.js';
import { RealmEditor } from '../../accounts/edit/realm-editor.js';
import { surroundingsOf } from '../../accounts/edit/surroundings.js';
import { runConfigTests } from '../../inspect/run-tests.js';
import type { Stores } from '../../inspect/trial.js';
import type { Problem } from '../../problem.js';
import { refreshStores } from '../refresh.js';
import { guardAdmin } from './lockout.js';
import { type ConsoleCall, describeProblem } from './screen.js';

/**
 * Runs one of the commands' edits on the realm being looked at, puts it in force, and gives its warnings.
 * The console's own realm is locked and read with it, since two realms can share a file.
 * `retyped` says that the admin has typed, twice, the password that the edit sets.
 */
export async function edit(
  call: ConsoleCall,
  plan: (realm: RealmDraft) => void,
  retyped = false,
): Promise<Problem[]> {
  const { services, visit, admin, realm } = call;
  const { config } = visit.runtime;
  const source = realm.realm.accounts;
  const paths = new Set([...pathsOf(source), ...pathsOf(admin.realm.realm.accounts)]);
  const { warnings } = await editFiles([...paths], (draft) => {
    const demandStillAdmin = guardAdmin(call, draft);
    plan({ source, draft, ...surroundingsOf(config, realm.realm) });
    demandStillAdmin(retyped);
  });
  await refreshStores(services.runtime(), realm);
  const failures = await runConfigTests(config, storesOf(call));
  return [...warnings, ...failures.map(asStartBlocker)];
}

export function storesOf({ visit }: ConsoleCall): Stores {
  return new Map(Array.from(visit.runtime.realms, ([name, { store }]) => [name, store]));
}

/** Why the realm's users, or its groups, cannot be edited. Undefined if they can. */
export async function whyReadOnly(call: ConsoleCall, what: 'users' | 'groups'): Promise<string | undefined> {
  const problem = (await new RealmEditor(call.realm.realm.accounts).whyReadOnly())[what];
  return problem && describeProblem(call, problem);
}

function asStartBlocker({ place, message }: Problem): Problem {
  return {
    place,
    message: `${message} While this test fails, htgate will not reload its config or start again.`,
  };
}
