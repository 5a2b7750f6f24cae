import { dirname, sep } from 'node:path';
import type { Identity } from '../gate/decision.js';
import type { RecentRefusal } from '../gate/events.js';
import type { LiveRealm } from '../gate/snapshot.js';
import type { OwnEdits } from '../pages/own-edits.js';
import type { PageCall } from '../pages/page.js';
import { linkTo } from '../pages/replies.js';
import type { Html } from '../pages/views/html.js';
import { formatProblem, type Problem } from '../problem.js';
import type { Notes, Secret } from './notes.js';
import type { Section } from './views/frame.js';

/** What the console keeps between requests. */
export interface Memory {
  readonly notes: Notes;
  readonly edits: OwnEdits;
  /** By realm, the site's address in its last invitation. */
  readonly sites: Map<string, string>;
  readonly refusals: () => readonly RecentRefusal[];
}

/** A request by someone who meets the console's requirement. */
export interface ConsoleCall extends PageCall {
  readonly memory: Memory;
  readonly admin: Identity;
  /** The realm being looked at. */
  readonly realm: LiveRealm;
}

export interface Content {
  readonly title: string;
  readonly html: Html;
}

/** A change that was not refused. */
export interface Done {
  /** In the past tense, as in `locked the user "bob"`. It goes to the log, so it holds no secret. */
  readonly summary: string;
  /** Set if all was as asked already. Then `summary` is neither shown nor logged. */
  readonly unchanged?: boolean;
  /** The page to show next. */
  readonly next: string;
  readonly warnings?: readonly Problem[];
  readonly secret?: Secret | undefined;
}

/** The value of a posted form's field, or '' if it has none. */
export type Field = (name: string) => string;

/** Rejects with an HtgateError, having changed nothing, if the change cannot be made. */
export type Change = (call: ConsoleCall, field: Field) => Promise<Done>;

/** One address of the console. Its forms post to it, and name one of `changes` in the field `change`. */
export interface Screen {
  readonly section: Section;
  /** Undefined if the query names something that does not exist. */
  readonly show: (call: ConsoleCall) => Content | Promise<Content | undefined>;
  readonly changes?: ReadonlyMap<string, Change>;
}

export type Link = (path: string, parameters?: Parameters<typeof linkTo>[1]) => string;

/** Makes links that stay in the realm being looked at. Names go in the query, where `..` and `/` are only text. */
export function linksOf({ realm, admin }: ConsoleCall): Link {
  const name = realm === admin.realm ? undefined : realm.name;
  return (path, parameters) => linkTo(path, { realm: name, ...parameters });
}

export function pageOfUser(call: ConsoleCall, name: string): string {
  return linksOf(call)('/user', { name });
}

/** The user or group that the page is about. */
export function nameOf({ query }: ConsoleCall): string {
  return query.get('name') ?? '';
}

/** What a field held, if the form of this `change` was refused. Otherwise ''. No view asks it for a password. */
export type Typed = (change: string, field: string) => string;

export function typedIn({ form }: ConsoleCall): Typed {
  return (change, field) => (form?.get('change') === change ? (form.get(field) ?? '') : '');
}

/** Drops the config's folder from file names in a text: `/etc/htgate/users:3` becomes `users:3`. */
export function shortenPlaces({ context }: ConsoleCall, text: string): string {
  const { file } = context.config.origin;
  return file === undefined || dirname(file).length < 2 ? text : text.replaceAll(dirname(file) + sep, '');
}

/** Prefixes such as `group:` tell a command's user which argument is wrong. Beside a form they are left out. */
const OBVIOUS_PLACES = ['console', 'user', 'group', 'throttle', 'realm'];

export function describeProblem(call: ConsoleCall, problem: Problem): string {
  const text = OBVIOUS_PLACES.includes(problem.place) ? problem.message : formatProblem(problem);
  const isFile = /[./]/.test(problem.place);
  return isFile ? shortenPlaces(call, text) : text.charAt(0).toUpperCase() + text.slice(1);
}
