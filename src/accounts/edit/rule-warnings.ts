import { HtgateError, type Problem } from '../../problem.js';
import { quoted } from '../names.js';
import { without, type Mention } from './mentions.js';
import type { RealmDraft } from './realm-draft.js';

/** Where the config names the old and the new name of a user or group. */
export interface NameChange {
  readonly from: string;
  readonly to: string;
  readonly before: readonly Mention[];
  readonly after: readonly Mention[];
}

const FORCE = 'or rename with --force.';

/** A renamed user has a password already, and so could use a gain before anyone read a warning. */
export function demandNoGain({ from, to, before, after }: NameChange, others: readonly Problem[]): void {
  const inherited = without(after, before).filter(({ negated }) => !negated);
  const escaped = without(before, after).filter(({ negated }) => negated);
  const problems = [
    ...others.map(({ place, message }) => ({ place, message: `${message}, ${FORCE}` })),
    ...inherited.map(({ place }) => ({
      place,
      message: `this rule admits ${to} and not ${from}, so the rename would give access. Change the rule, ${FORCE}`,
    })),
    ...escaped.map(({ place }) => ({
      place,
      message: `a \`not\` here keeps out ${from} but would let in ${to}. Add the new name to it first, ${FORCE}`,
    })),
  ];
  if (problems.length > 0) throw new HtgateError('exists', problems);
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
