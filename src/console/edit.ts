import { allPathsOf } from '../accounts/edit/draft.js';
import { editFiles, type EditResult } from '../accounts/edit/edit-files.js';
import type { RealmEditor } from '../accounts/edit/realm-editor.js';
import { likelySlips } from '../config/expiry.js';
import { runConfigTests } from '../inspect/run-tests.js';
import type { Stores } from '../inspect/stores.js';
import { liveEditor } from '../pages/edit-account.js';
import { refreshStores } from '../pages/own-edits.js';
import type { Problem } from '../problem.js';
import { guardAdmin } from './lockout.js';
import { linkHere } from './paging.js';
import { type ConsoleCall, describeProblem, type Done, nameOf } from './screen.js';

export type Edited = EditResult & Pick<Done, 'secret'>;

/** `next` is by default the page that the form is on. `warnings` follow those of the edit. */
interface Extras extends Partial<Omit<Done, 'summary' | 'unchanged'>> {
  /** The admin has typed, twice, the password that the edit sets. */
  readonly retyped?: boolean;
}

/**
 * Runs one of the commands' edits on the realm being looked at, and puts it in force. The console's own realm is
 * locked and read with it, since two realms can share a file.
 */
export async function edit(
  call: ConsoleCall,
  summary: string,
  change: (editor: RealmEditor) => Promise<Edited>,
  {
    retyped = false,
    next = linkHere(call, { name: nameOf(call) }),
    warnings: more = [],
    secret: shown,
  }: Extras = {},
): Promise<Done> {
  const { services, context, admin, realm } = call;
  const editor = liveEditor(call, realm, {
    editFiles: (paths, plan) =>
      editFiles([...new Set([...paths, ...allPathsOf(admin.realm.settings.accounts)])], (draft) => {
        const demandStillAdmin = guardAdmin(call, draft);
        plan(draft);
        demandStillAdmin(retyped);
      }),
  });
  const { changed, warnings, secret = shown } = await change(editor);
  await refreshStores(services.snapshot(), realm);
  const failures = await runConfigTests(context.snapshot.config, storesOf(call));
  const slips = likelySlips(call.form?.get('expires') ?? '', services.clock());
  return {
    summary,
    unchanged: changed.length === 0,
    next,
    secret,
    warnings: [...slips, ...warnings, ...failures.map(warnOfFailedStart), ...more],
  };
}

export function storesOf({ context }: ConsoleCall): Stores {
  return new Map(Array.from(context.snapshot.realms, ([name, { store }]) => [name, store]));
}

/** Why the realm's users, or its groups, cannot be edited. Undefined if they can. */
export async function whyReadOnly(call: ConsoleCall, what: 'users' | 'groups'): Promise<string | undefined> {
  const problem = (await liveEditor(call, call.realm).whyReadOnly())[what];
  return problem && describeProblem(call, problem);
}

function warnOfFailedStart({ place, message }: Problem): Problem {
  return {
    place,
    message: `${message} While this test fails, htgate will not reload its config or start again.`,
  };
}
