import { pathsOf, type RealmDraft } from '../accounts/edit/draft.js';
import { editFiles } from '../accounts/edit/edit-files.js';
import { RealmEditor } from '../accounts/edit/realm-editor.js';
import { surroundingsOf } from '../config/surroundings.js';
import { runConfigTests } from '../inspect/run-tests.js';
import type { Stores } from '../inspect/stores.js';
import { refreshStores } from '../pages/refresh.js';
import type { Problem } from '../problem.js';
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
  const { services, context, admin, realm } = call;
  const { config } = context.snapshot;
  const source = realm.settings.accounts;
  const paths = new Set([...pathsOf(source), ...pathsOf(admin.realm.settings.accounts)]);
  const { warnings } = await editFiles([...paths], (draft) => {
    const demandStillAdmin = guardAdmin(call, draft);
    plan({ source, draft, ...surroundingsOf(config, realm.settings) });
    demandStillAdmin(retyped);
  });
  await refreshStores(services.snapshot(), realm);
  const failures = await runConfigTests(config, storesOf(call));
  return [...warnings, ...failures.map(asStartBlocker)];
}

export function storesOf({ context }: ConsoleCall): Stores {
  return new Map(Array.from(context.snapshot.realms, ([name, { store }]) => [name, store]));
}

/** Why the realm's users, or its groups, cannot be edited. Undefined if they can. */
export async function whyReadOnly(call: ConsoleCall, what: 'users' | 'groups'): Promise<string | undefined> {
  const problem = (await new RealmEditor(call.realm.settings.accounts).whyReadOnly())[what];
  return problem && describeProblem(call, problem);
}

function asStartBlocker({ place, message }: Problem): Problem {
  return {
    place,
    message: `${message} While this test fails, htgate will not reload its config or start again.`,
  };
}
