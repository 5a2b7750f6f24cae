import type { Config } from '../../config/config.js';
import type { RequestContext } from '../../gate/context.js';
import { foldHeaderName } from '../../http/header-names.js';
import { believedHeaders, FROM_A_FRONT } from '../../proxy/believed-headers.js';
import type { CheckFault } from './front-context.js';

const SCRIPT_NAME = /^(?:x-)?script-name$/;

/**
 * The proxy removes `Remote-User`, `X_Forwarded_User` and their like. Here only the front can, and a header
 * that it lets into the check will reach the app too. Refusing the request is the one way to stop it.
 */
export class Forgeries {
  readonly #believed = new WeakMap<Config, RegExp>();

  find({ routing, config, request }: RequestContext): CheckFault | undefined {
    if (routing.kind !== 'routed') return undefined;
    let believed = this.#believed.get(config);
    if (!believed) this.#believed.set(config, (believed = believedHeaders(config.identityHeaders)));
    for (const sent of request.rawHeaders.filter((_, index) => index % 2 === 0)) {
      const name = sent.toLowerCase();
      const folded = foldHeaderName(name);
      if (believed.test(folded) ? !isOverwritten(name, config) : isLookAlike(name, folded))
        return { reason: 'doubled-header', cause: `the front does not remove the client's ${name}` };
    }
    return undefined;
  }
}

/** Whether the front puts htgate's answer in place of this header. */
function isOverwritten(name: string, { identityHeaders: { user, groups } }: Config): boolean {
  return name === user.toLowerCase() || name === groups.toLowerCase();
}

/** Whether this is an odd spelling, such as X-Script_Name, of a header that the front may set itself. */
function isLookAlike(name: string, folded: string): boolean {
  return name !== folded && name !== 'script_name' && (SCRIPT_NAME.test(folded) || FROM_A_FRONT.test(folded));
}
