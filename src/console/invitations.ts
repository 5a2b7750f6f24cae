import type { InvitationRequest, RealmEditor } from '../accounts/edit/realm-editor.js';
import { commaList, quoted } from '../accounts/names.js';
import { hostOf } from '../gate/context.js';
import { checkSite, guessSite } from '../inspect/invitation-site.js';
import { HtgateError } from '../problem.js';
import { edit, type Edited } from './edit.js';
import { inGroups } from './groups.js';
import { expiryWarnings, futureExpiry, until } from './profiles.js';
import { type ConsoleCall, type Done, type Field, nameOf, pageOfUser } from './screen.js';

const PLACE = 'address of the site';

/** What the form offers as the site's address: the one of the last invitation, or else a guess from the config. */
export function suggestedSite({ context, memory, realm, form }: ConsoleCall): string {
  return (
    form?.get('site') ??
    memory.sites.get(realm.name) ??
    guessSite(context.config, realm.settings, hostOf(context))
  );
}

/** A name that is taken is refused, or a newcomer would be sent the link to someone else's account. */
export function inviteNewUser(call: ConsoleCall, field: Field): Promise<Done> {
  const request = {
    name: field('name').trim(),
    groups: commaList(field('groups')),
    expires: futureExpiry(call, field),
  };
  return invite(call, field, request, true);
}

export function inviteExistingUser(call: ConsoleCall, field: Field): Promise<Done> {
  return invite(call, field, { name: nameOf(call) }, false);
}

export function uninvite(call: ConsoleCall): Promise<Done> {
  const name = nameOf(call);
  return edit(call, `withdrew the invitation of ${quoted(name)}`, ({ profiles }) => profiles.uninvite(name));
}

async function invite(
  call: ConsoleCall,
  field: Field,
  request: Omit<InvitationRequest, 'realm'>,
  isNew: boolean,
): Promise<Done> {
  const { context, realm, memory } = call;
  const { name, groups = [], expires } = request;
  const site = checkSite(context.config, realm.settings, field('site').trim(), PLACE);
  if (site.origin === context.headers.origin) {
    const message = "this is the console's address. Give the one at which users open the site.";
    throw new HtgateError('bad-input', { place: PLACE, message });
  }
  const change = async (editor: RealmEditor): Promise<Edited> => {
    if (!isNew) await editor.checkEditable(name);
    else if ((await editor.profiles.lookUp(name)).kind !== 'unknown') {
      const message = `${quoted(name)} exists already. Choose another name, or make the link on that user's page.`;
      throw new HtgateError('exists', { place: 'console', message });
    }
    const { target, ...result } = await editor.inviteUser({
      ...request,
      realm: realm.name,
      pagesPath: site.pagesPath,
    });
    memory.sites.set(realm.name, site.address);
    return { ...result, secret: { kind: 'invitation', text: site.origin + target } };
  };
  const summary = `${isNew ? 'added and invited' : 'invited'} the user ${quoted(name)}${inGroups(groups)}${until(expires)}`;
  const warnings = [...site.warnings, ...expiryWarnings(call, name, expires)];
  return edit(call, summary, change, { next: pageOfUser(call, name), warnings });
}
