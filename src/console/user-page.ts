import { listByTurns, STEPS_PER_TURN } from '../accounts/by-turns.js';
import { uneditableSource } from '../accounts/edit/draft.js';
import { summarise, type UserSummary } from '../accounts/edit/read-accounts.js';
import { canHaveTokens } from '../accounts/profiles/grants.js';
import type { ListedUser, Lookup } from '../accounts/store.js';
import { whyNoTokens } from '../config/read-realm.js';
import { whyNotWritable } from '../files/write-failure.js';
import { liveEditor } from '../pages/edit-account.js';
import { HtgateError } from '../problem.js';
import { whyReadOnly } from './edit.js';
import { suggestedSite } from './invitations.js';
import { profileOf, whyNoProfiles } from './profiles.js';
import {
  type ConsoleCall,
  type Content,
  describeProblem,
  linksOf,
  nameOf,
  shortenPlaces,
  typedIn,
} from './screen.js';
import { renderUser, UNREACHABLE } from './views/user.js';

const MAX_SUGGESTIONS = 200;

export async function showUser(call: ConsoleCall): Promise<Content | undefined> {
  const { settings, store } = call.realm;
  const asked = nameOf(call);
  if (asked === '') return undefined;
  const lookup = await store.find(asked, '');
  const listed = await listByTurns(() => firstNamed(store.users(), asked));
  const user = listed ? summarise(listed) : unlistedUser(call, asked, lookup);
  if (!user) return lookup.kind === 'unavailable' ? { title: asked, html: UNREACHABLE } : undefined;

  const { name } = user;
  const { profiles } = settings.accounts;
  const profileProblem = profiles === undefined ? undefined : await whyNotWritable(profiles);
  const suggestions = [...store.groups().keys()].filter((group) => !user.groups.includes(group));
  const html = renderUser({
    user: { ...user, ...(await profileOf(call, name)), place: shortenPlaces(call, user.place) },
    admin: call.admin.account.name,
    isYou: isAdminsEntry(call, name),
    readOnly: await whyNotEditable(call, name),
    groupsReadOnly: await whyReadOnly(call, 'groups'),
    groupsKnown: listed !== undefined || lookup.kind === 'found',
    noProfiles: whyNoProfiles(call),
    profileReadOnly: profileProblem && describeProblem(call, profileProblem),
    noNewTokens: whyNoNewTokens(call, lookup),
    hasFactors: settings.secondFactor !== 'off',
    suggestions: suggestions.slice(0, MAX_SUGGESTIONS),
    site: suggestedSite(call),
    typed: typedIn(call),
    link: linksOf(call),
  });
  return { title: name, html };
}

/** A user of the realm's directory. Of one who has expired or cannot log in, it tells nothing but the name. */
function unlistedUser({ realm }: ConsoleCall, name: string, lookup: Lookup): UserSummary | undefined {
  if (!realm.store.hasDirectory || lookup.kind === 'unknown' || lookup.kind === 'unavailable')
    return undefined;
  const place = uneditableSource({ ...realm.settings.accounts, htpasswdDir: undefined }) ?? '';
  if (lookup.kind === 'found')
    return { ...summarise({ ...lookup.account, place, file: undefined }), state: 'active' };
  const state = lookup.expired === undefined ? 'locked' : 'active';
  return { name: lookup.expired ?? name, groups: [], state, format: null, weak: false, place };
}

function whyNoNewTokens({ realm }: ConsoleCall, lookup: Lookup): string | undefined {
  if (whyNoTokens(realm.settings)) return 'Tokens do not work with Digest.';
  if (lookup.kind !== 'found') return 'A user who cannot log in gets no new token.';
  return canHaveTokens(lookup.account)
    ? undefined
    : 'The source of this user cannot say whether they still exist, so they can have no token.';
}

function* firstNamed(users: Iterable<ListedUser>, name: string): Generator<void, ListedUser | undefined> {
  let steps = 0;
  for (const user of users) {
    if (user.name === name) return user;
    if (++steps % STEPS_PER_TURN === 0) yield;
  }
  return undefined;
}

function isAdminsEntry({ admin, realm }: ConsoleCall, name: string): boolean {
  const own = admin.realm.settings.accounts.userFiles.map(({ path }) => path);
  const shared =
    realm === admin.realm || realm.settings.accounts.userFiles.some(({ path }) => own.includes(path));
  return shared && name === admin.account.name;
}

async function whyNotEditable(call: ConsoleCall, name: string): Promise<string | undefined> {
  const path = call.realm.store.fileOf(name);
  // `checkEditable` reads every file of the realm, so it runs only to explain why the user cannot be edited.
  if (path !== undefined && !(await whyNotWritable(path))) return undefined;
  try {
    await liveEditor(call, call.realm).checkEditable(name);
    return undefined;
  } catch (error) {
    if (error instanceof HtgateError)
      return error.problems.map((problem) => describeProblem(call, problem)).join(' ');
    throw error;
  }
}
