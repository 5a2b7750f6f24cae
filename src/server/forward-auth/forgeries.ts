import type { Config, Route } from '../../config/config.js';
import type { RequestContext } from '../../gate/context.js';
import { foldHeaderName, HOP_BY_HOP } from '../../http/header-names.js';
import { compileRouteHeaders } from '../../proxy/route-headers.js';
import type { CheckFault } from './front-context.js';

interface Names {
  /** Folded names that tell an app who the user is, or which path was asked for. */
  readonly believed: ReadonlySet<string>;
  /** The spellings of them that the front overwrites, with htgate's answer or a value of its own. */
  readonly overwritten: readonly string[];
}

const OF_THE_CHECK: ReadonlySet<string> = new Set([
  ...HOP_BY_HOP,
  'content-length',
  'expect',
  'host',
  'trailer',
]);

/** A front may set these itself, so only their twins, such as X-Script_Name, are refused. */
const SCRIPT_NAMES = ['x-script-name', 'script-name', 'script_name'];

/**
 * The proxy removes `Remote-User`, `X_Forwarded_User` and their like. Here only the front can, and a header
 * that it lets into the check will reach the app too. Refusing the request is the one way to stop it.
 */
export class Forgeries {
  readonly #names = new WeakMap<Config, Names>();

  find({ routing, snapshot, request }: RequestContext): CheckFault | undefined {
    if (routing.kind !== 'routed') return undefined;
    const { believed, overwritten } = this.#namesOf(snapshot.config, routing.route);
    for (const name in request.headersDistinct) {
      if (believed.has(foldHeaderName(name)) && !overwritten.includes(name))
        return { reason: 'doubled-header', cause: `the front does not remove the client's ${name}` };
    }
    return undefined;
  }

  #namesOf(config: Config, anyRoute: Route): Names {
    let names = this.#names.get(config);
    if (names) return names;
    const { reserved } = compileRouteHeaders(config, {
      ...anyRoute,
      upstream: undefined,
      requestHeaders: [],
      removeRequestHeaders: [],
    });
    names = {
      believed: new Set([...reserved, ...SCRIPT_NAMES].filter((name) => !OF_THE_CHECK.has(name))),
      overwritten: [...Object.values(config.identityHeaders), ...SCRIPT_NAMES].map((name) =>
        name.toLowerCase(),
      ),
    };
    this.#names.set(config, names);
    return names;
  }
}
