import type { Command } from 'commander';
import { readAccounts } from '../accounts/edit/read-accounts.js';
import { unknownUser } from '../accounts/edit/user-entries.js';
import { quoted } from '../accounts/names.js';
import { formatTime } from '../accounts/profiles/time.js';
import type { AccountStore } from '../accounts/store.js';
import { whyNoTokens } from '../config/read-realm.js';
import { profileSummary } from '../inspect/profile-summary.js';
import { HtgateError } from '../problem.js';
import {
  addProfileRealmOptions,
  chooseProfileRealm,
  type ProfileRealm,
  type RealmFlags,
} from './edit/choose-realm.js';
import { expiresOption, futureExpiry } from './edit/expiry-option.js';
import { printRows, reportEdit } from './edit/reports.js';
import { examples, subcommandsOf } from './help.js';
import { printJson } from './report.js';

interface Flags extends RealmFlags {
  readonly expires?: string;
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .description("add, list and remove tokens, which programs send in a password's place")
    .addHelpText('after', examples('htgate token add alice ci --expires 90d', 'htgate token list'));
  const sub = subcommandsOf(command);

  sub(
    'add <user> <label>',
    'Make a token, and print it once.',
    'add alice laptop',
    'add alice ci --expires 90d',
  )
    .addOption(expiresOption('the token'))
    .option('--json', 'print the token, its user, label and expiry as JSON')
    .action(add);
  sub('list [user]', 'List the tokens of one user, or of all.', 'list', 'list alice --json')
    .option('--json', 'print JSON')
    .action(list);
  sub('remove <user> <label>', 'Remove a token.', 'remove alice laptop').action(remove);

  for (const each of command.commands) addProfileRealmOptions(each);
}

async function add(user: string, label: string, flags: Flags): Promise<void> {
  const expires = futureExpiry(flags.expires);
  const { editor, realm } = await chooseProfileRealm(flags);
  const message = whyNoTokens(realm);
  if (message) throw new HtgateError('bad-config', { place: realm.place, message });
  const result = await editor.profiles.addToken(user, label, expires);
  const until = expires === undefined ? null : formatTime(expires);
  // A directory may take `Alice` for `alice`, but a token goes only with the name as the directory spells it.
  const { name } = result;
  reportEdit(result, `Added the token ${quoted(label)}${until ? `, which expires at ${until}` : ''}`);
  console.error(`Send it as the password of ${quoted(name)}. It is shown only now.`);
  if (flags.json) printJson({ user: name, label, expires: until, token: result.token });
  else console.log(result.token);
}

async function list(user: string | undefined, flags: Flags): Promise<void> {
  const chosen = await chooseProfileRealm(flags);
  const tokens = await readAccounts(chosen.source, async (store) => {
    const found = [];
    for (const name of user === undefined ? [...store.profiled()] : [await ownerOf(chosen, store, user)]) {
      const summary = await profileSummary(chosen.realm, store, name, { now: Date.now() });
      found.push(...summary.tokens.map((token) => ({ user: name, ...token })));
    }
    return found;
  });
  if (flags.json) printJson(tokens);
  else
    printRows([
      ['USER', 'LABEL', 'CREATED', 'EXPIRES', 'STATE'],
      ...tokens.map((token) => [
        token.user,
        token.label,
        token.created,
        token.expires ?? 'never',
        token.state,
      ]),
    ]);
}

async function remove(user: string, label: string, flags: Flags): Promise<void> {
  const chosen = await chooseProfileRealm(flags);
  const { profiles } = chosen.editor;
  // The name as typed comes first, so that a leaked token can be removed while a user file or directory is out of reach.
  const result = await profiles.removeToken(user, label).catch(async (error: unknown) => {
    if (!(error instanceof HtgateError) || error.code !== 'not-found') throw error;
    return profiles.removeToken(
      await readAccounts(chosen.source, (store) => ownerOf(chosen, store, user)),
      label,
    );
  });
  reportEdit(result, `Removed the token ${quoted(label)} of ${quoted(user)}`);
}

/** The name under which the profile file has this user's tokens. It may be that of a user who is gone. */
async function ownerOf({ source }: ProfileRealm, store: AccountStore, user: string): Promise<string> {
  if (store.profileOf(user)?.tokens.length) return user;
  const lookup = await store.find(user, '');
  if (lookup.kind === 'unknown') throw unknownUser(source, user);
  if (lookup.kind === 'found') return lookup.account.name;
  return (lookup.kind === 'unusable' ? lookup.expired : undefined) ?? user;
}
