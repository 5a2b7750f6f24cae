import type { Clock } from '../../clock.js';
import { nameFault, quoted } from '../names.js';
import { canHaveTokens, newGrant, recoveryDigest, stateOfGrant } from '../profiles/grants.js';
import { EMPTY_PROFILE, hasExpired, type Profile } from '../profiles/profile.js';
import type { Account, AccountSource, Lookup } from '../store.js';
import { refusal } from './draft.js';
import { editFiles, type EditResult, readFiles } from './edit-files.js';
import type { EditorOptions } from './editor-options.js';
import { FieldError } from './field-error.js';
import { editRealmFiles, startProfiles } from './lost-files.js';
import { randomText } from './names.js';
import { changeProfile, demandProfiles, loggedOut, readProfile } from './profile-edits.js';
import { lookUpIn, readAccounts } from './read-accounts.js';
import { unknownUser } from './user-entries.js';

interface ProfileResult extends EditResult {
  /** As it was written. */
  readonly profile: Profile;
}

export const INVITATION_HOURS = 72;
const MAX_TOKENS = 100;
const MAX_LABEL = 64;
const RECOVERY_CODES = 10;

/**
 * Edits a realm's profile file, for users of any source. It locks and fails as `RealmEditor` does, and with
 * `bad-config` if the realm has no `profiles`. A method that takes an `Account` acts for a user who has just proven
 * who they are, and rejects with `wrong-password` if their sessions or second factor have changed since.
 */
export class ProfileEditor {
  readonly #clock: Clock;

  constructor(
    private readonly source: AccountSource,
    private readonly options: EditorOptions = {},
  ) {
    this.#clock = options.clock ?? Date.now;
  }

  /** Starts the file on purpose, if it is missing or holds nothing but comments. */
  async start(): Promise<EditResult> {
    const path = demandProfiles(this.source);
    return editFiles([path], (draft) => startProfiles(draft, path));
  }

  /** Undefined means never. The sessions of a user who had expired do not come back. */
  async setExpiry(name: string, expires: number | undefined): Promise<EditResult> {
    return this.#change(await this.#spellingOf(name), (profile, now) => ({
      ...(hasExpired(profile, now) ? loggedOut(profile, now) : profile),
      expires,
    }));
  }

  /** Ends all the user's sessions. */
  async logOut(name: string): Promise<EditResult> {
    return this.#change(await this.#spellingOf(name), loggedOut);
  }

  /** A token of that label which has expired or ended is replaced. */
  async addToken(
    user: string | Account,
    label: string,
    expires?: number,
  ): Promise<EditResult & { token: string; name: string }> {
    checkLabel(label);
    const account = typeof user === 'string' ? await this.#accountOf(user) : user;
    if (!canHaveTokens(account)) {
      const why = `${this.source.directory?.label ?? 'the realm'} cannot say whether a user still exists`;
      throw refusal('bad-config', 'realm', `${why}, so its users have no tokens. Use a user from a file.`);
    }
    const { secret, grant } = newGrant('token', account, wholeSecond(this.#clock()), expires);
    const result = await this.#change(account.name, (profile, now) => {
      if (typeof user !== 'string') demandSameLogin(user, profile);
      if (hasExpired(profile, now)) throw userHasExpired(account.name);
      const tokens = profile.tokens.filter((token) => token.label !== label);
      if (profile.tokens.some((old) => old.label === label && stateOfGrant(old, account, now) === 'active'))
        throw new FieldError(
          'label',
          `there is a token ${quoted(label)}. Remove it, or choose another.`,
          'exists',
        );
      if (tokens.length >= MAX_TOKENS)
        throw new FieldError('token', `a user can have ${MAX_TOKENS} tokens. Remove one first.`);
      return { ...profile, tokens: [...tokens, { ...grant, label }] };
    });
    return { ...result, token: secret, name: account.name };
  }

  /** `name` is as the profile file has it, so this also works for a user who is gone or cannot be reached. */
  removeToken(name: string, label: string): Promise<EditResult> {
    return this.#change(name, (profile) => {
      const tokens = profile.tokens.filter((token) => token.label !== label);
      if (tokens.length < profile.tokens.length) return { ...profile, tokens };
      const message = `${quoted(name)} has no token ${quoted(label)}. Check both in the list of tokens.`;
      throw new FieldError('label', message, 'not-found');
    });
  }

  /** Makes the code for a link at which an existing user sets a password. It replaces an earlier one. */
  async invite(name: string): Promise<EditResult & { code: string; expires: number }> {
    const account = await this.#accountOf(name);
    let made = { code: '', expires: 0 };
    const result = await this.#change(
      account.name,
      (profile, now) => (made = withInvitation(profile, account, now)).profile,
    );
    return { ...result, code: made.code, expires: made.expires };
  }

  /** Ends the link of an invitation. The user stays. */
  async uninvite(name: string): Promise<EditResult> {
    return this.#change(await this.#spellingOf(name), (profile) => ({ ...profile, invitation: undefined }));
  }

  /** Gives the user this second factor in place of any other, and ends their sessions. */
  async setFactor(account: Account, secret: string): Promise<ProfileResult & { recoveryCodes: string[] }> {
    const recoveryCodes = Array.from({ length: RECOVERY_CODES }, newRecoveryCode);
    const factor = {
      secret,
      created: wholeSecond(this.#clock()),
      recovery: recoveryCodes.map(recoveryDigest),
    };
    const result = await this.#change(account.name, (profile, now) => {
      demandSameLogin(account, profile);
      return loggedOut({ ...profile, factor }, now);
    });
    return { ...result, recoveryCodes };
  }

  /** Ends the user's sessions too. */
  async removeFactor(user: string | Account): Promise<ProfileResult> {
    const name = typeof user === 'string' ? await this.#spellingOf(user) : user.name;
    return this.#change(name, (profile, now) => {
      if (typeof user !== 'string') demandSameLogin(user, profile);
      return profile.factor ? loggedOut({ ...profile, factor: undefined }, now) : profile;
    });
  }

  /** Strikes a recovery code out. Rejects with `wrong-password` if it is not there, so only one use can succeed. */
  spendRecoveryCode(account: Account, code: string): Promise<EditResult> {
    const digest = recoveryDigest(code);
    return this.#change(account.name, (profile) => {
      demandSameLogin(account, profile);
      const { factor } = profile;
      if (!factor?.recovery.includes(digest))
        throw refusal('wrong-password', 'recovery code', 'it has been used. Take another.');
      return {
        ...profile,
        factor: { ...factor, recovery: factor.recovery.filter((each) => each !== digest) },
      };
    });
  }

  /** What the realm knows of this name. Without a `store` the users are read for each call, and no expiry shows. */
  async lookUp(name: string): Promise<Exclude<Lookup, { kind: 'unavailable' }>> {
    demandProfiles(this.source);
    const { store } = this.options;
    if (store) return lookUpIn(store, name);
    return readAccounts({ ...this.source, profiles: undefined }, (opened) => lookUpIn(opened, name));
  }

  /** The name as the user's source spells it. */
  async #spellingOf(name: string): Promise<string> {
    const lookup = await this.lookUp(name);
    if (lookup.kind === 'found') return lookup.account.name;
    if (lookup.kind !== 'unknown') return lookup.expired ?? name;
    // A removal or a rename may have kept the name's expiry and second factor, and the admin must be able to lift them.
    const { source } = this;
    const kept = await readFiles([demandProfiles(source)])
      .then((draft) => readProfile({ source, draft }, name))
      .catch(() => EMPTY_PROFILE);
    if (kept.expires === undefined && !kept.factor) throw unknownUser(source, name);
    return name;
  }

  async #accountOf(name: string): Promise<Account> {
    const lookup = await this.lookUp(name);
    if (lookup.kind === 'found') return lookup.account;
    throw lookup.kind === 'unknown' ? unknownUser(this.source, name) : cannotLogIn(name);
  }

  async #change(name: string, change: (profile: Profile, now: number) => Profile): Promise<ProfileResult> {
    const { source } = this;
    const edit = { kind: 'change', paths: [demandProfiles(source)] } as const;
    let profile = EMPTY_PROFILE;
    const result = await editRealmFiles(source, this.options, edit, (draft) => {
      changeProfile({ source, draft }, name, (old) => (profile = change(old, this.#clock())));
    });
    return { ...result, profile };
  }
}

/** The profile with a new invitation in place of any other, the code for its link, and until when that works. */
export function withInvitation(
  profile: Profile,
  user: Pick<Account, 'name' | 'hash' | 'passwordStamp'>,
  now: number,
): { profile: Profile; code: string; expires: number } {
  if (hasExpired(profile, now)) throw userHasExpired(user.name);
  const created = wholeSecond(now);
  const expires = created + INVITATION_HOURS * 3_600_000;
  const { secret, grant } = newGrant('invitation', user, created, expires);
  return {
    profile: { ...profile, invitation: grant },
    code: secret,
    expires: Math.min(expires, profile.expires ?? Infinity),
  };
}

function wholeSecond(time: number): number {
  return Math.floor(time / 1000) * 1000;
}

function demandSameLogin({ name, profile: proven }: Account, profile: Profile): void {
  if (proven?.loggedOut === profile.loggedOut && proven?.factor?.secret === profile.factor?.secret) return;
  throw refusal('wrong-password', 'profile', `${quoted(name)} has been logged out meanwhile. Log in again.`);
}

function cannotLogIn(name: string): Error {
  const message = `${quoted(name)} is locked, has expired or has no usable password. Mend that first.`;
  return refusal('bad-input', 'user', message);
}

function userHasExpired(name: string): Error {
  return refusal(
    'bad-input',
    'user',
    `${quoted(name)} has expired, so that would not work. Change the expiry first.`,
  );
}

function checkLabel(label: string): void {
  const fault = label.length > MAX_LABEL ? `is longer than ${MAX_LABEL} characters` : nameFault(label);
  if (fault) throw new FieldError('label', `it ${fault}. Choose another, such as "laptop".`);
}

/** As in `k3x9-mq7d-2vhe-8trn`: 79 bits, in characters that do not look alike. */
function newRecoveryCode(): string {
  return Array.from({ length: 4 }, () => randomText('abcdefghjkmnpqrstuvwxyz23456789', 4)).join('-');
}
