import type { EditorOptions } from '../accounts/edit/editor-options.js';
import type { RealmEditor } from '../accounts/edit/realm-editor.js';
import { editorOf } from '../config/editor.js';
import type { LiveRealm } from '../gate/snapshot.js';
import { HtgateError } from '../problem.js';
import type { EditingCall, PageCall } from './page.js';

/** A realm's editor in a running server. It hashes on the hash threads, and fails with `cannot-write` if they are busy. */
export function liveEditor(
  { services, context }: PageCall,
  { settings, store }: LiveRealm,
  options?: EditorOptions,
): RealmEditor {
  const makeHash = (password: Buffer): Promise<string> =>
    services.hashes.make(password).catch((error: unknown) => {
      const message = `it could not be hashed (${(error as Error).message}). Try again in a moment.`;
      throw new HtgateError('cannot-write', { place: 'password', message });
    });
  return editorOf(context.snapshot.config, settings, { clock: services.clock, store, makeHash, ...options });
}

/** Makes a user's change to their own account, puts it in force, and logs the `summary`, with the label of any `token`. */
export async function editOwnAccount<Result>(
  call: EditingCall,
  { realm, account: { name } }: { realm: LiveRealm; account: { name: string } },
  summary: string,
  change: (editor: RealmEditor) => Promise<Result>,
  token?: string,
): Promise<Result> {
  const result = await call.edits.run(realm, name, () => change(liveEditor(call, realm)));
  call.services.log.info(
    { client: call.context.client.address, user: name, token, realm: realm.name },
    summary,
  );
  return result;
}
