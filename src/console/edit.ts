import { allPathsOf } from '../accounts/edit/draft.js';
import { editFiles, type EditResult } from '../accounts/edit/edit-files.js';
import { ProfileEditor, type ProfileOptions } from '../accounts/edit/profile-editor.js';
import { type EditorOptions, RealmEditor } from '../accounts/edit/realm-editor.js';
import { surroundingsOf } from '../config/surroundings.js';
import { runConfigTests } from '../inspect/run-tests.js';
import type { Stores } from '../inspect/stores.js';
import { newHash } from '../pages/new-password.js';
import { refreshStores } from '../pages/refresh.js';
import type { Problem } from '../problem.js';
import { guardAdmin } from './lockout.js';
import { type ConsoleCall, describeProblem } from './screen.js';

interface Editors {
  readonly accounts: RealmEditor;
  readonly profiles: ProfileEditor;
  /** What both were made with. */
  readonly options: EditorOptions & ProfileOptions;
}

/**
 * Runs one of the commands' edits on the realm being looked at, and puts it in force. The console's own realm is
 * locked and read with it, since two realms can share a file. `retyped` says that the admin has typed, twice, the
 * password that the edit sets.
 */
export async function edit<Result extends EditResult>(
  call: ConsoleCall,
  change: (editors: Editors) => Promise<Result>,
  retyped = false,
): Promise<Result> {
  const { services, context, admin, realm } = call;
  const { config } = context.snapshot;
  const [source, own] = [realm.settings.accounts, admin.realm.settings.accounts];
  const options: Editors['options'] = {
    ...surroundingsOf(config, realm.settings),
    clock: services.clock,
    store: realm.store,
    makeHash: (password) => newHash(services, password),
    editFiles: (paths, plan) =>
      editFiles([...new Set([...paths, ...allPathsOf(own)])], (draft) => {
        const demandStillAdmin = guardAdmin(call, draft);
        plan(draft);
        demandStillAdmin(retyped);
      }),
  };
  const editors = {
    accounts: new RealmEditor(source, options),
    profiles: new ProfileEditor(source, options),
  };
  const result = await change({ ...editors, options });
  await refreshStores(services.snapshot(), realm);
  const failures = await runConfigTests(config, storesOf(call));
  return { ...result, warnings: [...result.warnings, ...failures.map(asStartBlocker)] };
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
