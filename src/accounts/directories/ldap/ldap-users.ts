import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import type { Clock } from '../../../clock.js';
import { HtgateError, type Problem } from '../../../problem.js';
import type { AccountIndex } from '../../account-index.js';
import { quoted } from '../../names.js';
import { Outage, type StoreContext } from '../../outage.js';
import type { Lookup } from '../../store.js';
import { CachedDirectory, type Finding, PROBE_NAME } from '../cached-directory.js';
import { type Directory, UNAVAILABLE } from '../directory.js';
import { spellingsIn } from '../spelling.js';
import { describeFailure, REFERRAL, resultCode } from './failures.js';
import { decoyDn, findUser, type LdapUser } from './find-user.js';
import { Servers } from './servers.js';
import { type LdapSource, placeOf } from './source.js';
import { fillFilter } from './syntax.js';

/**
 * The results of a bind that are about the user: invalidCredentials, and what some servers say of an entry that is
 * locked (constraintViolation, unwillingToPerform), gone (noSuchObject), without a password
 * (inappropriateAuthentication) or no user's (namingViolation).
 */
const REFUSALS = [49, 19, 53, 32, 48, 64];
/** A server may also find fault with the made-up DN (invalidDNSyntax), or look for it elsewhere. */
const DECOY_REFUSALS = [...REFUSALS, 34, REFERRAL];
/** Limits the delay of `#checkDecoy`. Or else, after one slow bind, guesses at unknown names could hold up the logins that queue behind them. */
const MAX_DECOY_MS = 1000;
/** The longest `uid` or `mail` that the standard schemas allow. */
const MAX_NAME_LENGTH = 256;

/** Throws if a filter is malformed. A server that is down is only a warning: it may still be starting. */
export async function openLdapUsers(source: LdapSource, context: StoreContext): Promise<Directory> {
  for (const [key, search] of Object.entries({ user_filter: source.users, group_filter: source.groups })) {
    try {
      if (search) fillFilter(search.filter, { user: PROBE_NAME, dn: PROBE_NAME });
    } catch {
      throw new HtgateError('bad-config', {
        place: `ldap.${key}`,
        message:
          'this is not an LDAP filter. Write it like (&(objectClass=person)(uid={user})), with \\28, \\29 and \\5c for (, ) and \\ in a value.',
      });
    }
  }
  const users = new LdapUsers(source, context);
  await users.probe();
  return users;
}

/** Searches for a user's entry, and tries a password by a bind as that entry. */
class LdapUsers extends CachedDirectory<LdapUser> {
  readonly #servers: Servers;
  readonly #clock: Clock;
  /** Apart from the outage of searches, which may work while binds do not. */
  readonly #bindOutage: Outage;
  /** How long the last bind of a real user took. */
  #bindMs = 0;

  constructor(
    private readonly source: LdapSource,
    context: StoreContext,
  ) {
    super(context);
    this.#servers = new Servers(source, context);
    this.#clock = context.clock;
    this.#bindOutage = new Outage(context);
  }

  override get warnings(): readonly Problem[] {
    return [super.warnings, this.#servers.lastChange ?? []].flat();
  }

  protected async fetch(name: string): Promise<Finding<LdapUser>> {
    if (name.length > MAX_NAME_LENGTH) return { kind: 'none' };
    return this.#servers.search((search) => findUser(this.source, search, name));
  }

  protected describe(error: unknown): Problem {
    return { place: placeOf(this.source), message: describeFailure(error) };
  }

  protected toLookup(user: LdapUser | undefined, index: AccountIndex): Lookup {
    const unknown = {
      kind: 'unknown',
      decoy: '',
      check: (password: Buffer) => this.#checkDecoy(password),
    } as const;
    if (!user) return unknown;
    const { name, dn, passwordStamp, formerStamp } = user;
    const spellings = spellingsIn(index, this.source);
    const listed = user.foldedNames.flatMap((folded) => spellings.listedAs(folded));
    // An entry in a file, such as a locked one, stands in for the directory's under every name of that user.
    if (listed.some((spelling) => index.find(spelling))) return unknown;
    const other = listed.find((spelling) => spelling !== name);
    if (other !== undefined) {
      this.noteFault({
        place: placeOf(this.source),
        message: `a rule, a group or a profile names ${quoted(other)}, whom the LDAP server calls ${quoted(name)}. It would not apply, so that user gets 503. Write ${quoted(name)} there.`,
      });
      return UNAVAILABLE;
    }
    if (this.#clock() >= user.end) return { ...unknown, kind: 'unusable' };
    const groups = index.groupsOf(name, user.groups);
    const check = (password: Buffer): Promise<boolean> => this.#check(dn, password);
    return {
      kind: 'found',
      account: { name, hash: '', groups, passwordStamp, formerStamp, check, fromDirectory: true },
    };
  }

  protected disconnect(): Promise<void> {
    this.#servers.close();
    return Promise.resolve();
  }

  async #check(dn: string, bytes: Buffer): Promise<boolean> {
    const password = passwordIn(bytes);
    if (password === undefined) return false;
    const start = performance.now();
    const right = await this.#bind(dn, password, REFUSALS);
    this.#bindMs = Math.min(performance.now() - start, MAX_DECOY_MS);
    return right;
  }

  /** Takes as long as `#check`, and fails when it would. The typed password is not sent. */
  async #checkDecoy(bytes: Buffer): Promise<false> {
    if (passwordIn(bytes) === undefined) return false;
    const end = performance.now() + this.#bindMs;
    await this.#bind(decoyDn(this.source), randomUUID(), DECOY_REFUSALS);
    // The server has no hash to compute for a DN that it does not know.
    const rest = end - performance.now();
    if (rest >= 1) await pause(rest);
    return false;
  }

  async #bind(dn: string, password: string, refusals: readonly number[]): Promise<boolean> {
    let right = true;
    try {
      await this.#servers.bind(dn, password);
    } catch (error) {
      if (!refusals.includes(resultCode(error, 'bind') ?? 0)) {
        const problem = {
          place: placeOf(this.source),
          message: `at a user's login, ${describeFailure(error)}`,
        };
        this.#bindOutage.fail(problem);
        throw new HtgateError('bad-config', problem);
      }
      right = false;
    }
    this.#bindOutage.end();
    return right;
  }
}

/**
 * A password as text, from UTF-8 or an old client's Latin-1. Undefined if it must not be sent: a bind with an empty
 * password is anonymous and succeeds, and a server may trim spaces or stop at a NUL.
 */
function passwordIn(bytes: Buffer): string | undefined {
  const password = bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  return /^[\s\p{C}]*$|\0/u.test(password) ? undefined : password;
}
