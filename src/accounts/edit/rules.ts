import type { Requirement } from '../../policy/requirement.js';
import type { Problem } from '../../problem.js';
import { quoted } from '../names.js';
import type { NamingRule, RealmDraft } from './draft.js';
import { FlagError } from './flag-error.js';

export interface Mention {
  readonly place: string;
  /** Under an odd number of `not`, so that being named keeps a user out. */
  readonly negated: boolean;
}

export function mentionsOfUser(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'member' && part.users.has(name));
}

export function mentionsOfGroup(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'member' && part.groups.has(name.toLowerCase()));
}

/** Where a `user_matches` pattern takes in this name. */
export function patternsMatching(rules: readonly NamingRule[], name: string): Mention[] {
  return mentions(rules, (part) => part.kind === 'user-matches' && part.regex.match(name) !== undefined);
}

export function without(some: readonly Mention[], others: readonly Mention[]): Mention[] {
  return some.filter((a) => !others.some((b) => a.place === b.place && a.negated === b.negated));
}

function mentions(rules: readonly NamingRule[], names: (part: Requirement) => boolean): Mention[] {
  const negations = (part: Requirement, negated: boolean): boolean[] => {
    if ('parts' in part) return part.parts.flatMap((inner) => negations(inner, negated));
    if ('part' in part) return negations(part.part, !negated);
    return names(part) ? [negated] : [];
  };
  return rules.flatMap(({ place, requirement }) =>
    [...new Set(negations(requirement, false))].map((negated) => ({ place, negated })),
  );
}

/** Where the config names the old and the new name of a user or group. */
export interface NameChange {
  readonly from: string;
  readonly to: string;
  readonly before: readonly Mention[];
  readonly after: readonly Mention[];
}

/** Refuses a rename that gives access. A warning would come too late: the user can log in at once. */
export function demandNoNewAccess({ from, to, before, after }: NameChange, others: readonly Problem[]): void {
  const inherited = without(after, before).filter(({ negated }) => !negated);
  const escaped = without(before, after).filter(({ negated }) => negated);
  const problems = [
    ...others.map(({ place, message }) => ({ place, message: `${message}.` })),
    ...inherited.map(({ place }) => ({
      place,
      message: `this rule admits ${to} and not ${from}, so the rename would give access. Change the rule.`,
    })),
    ...escaped.map(({ place }) => ({
      place,
      message: `a \`not\` here keeps out ${from} but would let in ${to}. Add the new name to it first.`,
    })),
  ];
  if (problems.length > 0) throw new FlagError('exists', problems, 'Or rename with --force.');
}

export function warnOfRename(realm: RealmDraft, { from, before, after }: NameChange, who: string): void {
  warnOfLoss(realm, without(before, after), from, who);
}

/** Warns of the rules that no longer apply to `who`. */
export function warnOfLoss(
  { draft }: RealmDraft,
  mentions: readonly Mention[],
  named: string,
  who: string,
): void {
  for (const { place, negated } of mentions) {
    draft.warn(
      place,
      negated
        ? `a \`not\` here names ${named}, and no longer keeps out ${who}. Check that this is meant.`
        : `this rule still names ${named}. Change it, or whoever gets that name will get its access.`,
    );
  }
}

/** A config whose tests fail does not start, which would come as a surprise long after this edit. */
export function warnOfTests({ draft, tests = [] }: RealmDraft, name: string): void {
  for (const { place } of tests.filter(({ user }) => user === name)) {
    draft.warn(
      place,
      `this test logs in as ${quoted(name)}. Change it: htgate does not start while a test fails.`,
    );
  }
}
