import type { Route } from '../config/config.js';
import type { Runtime } from '../gate/runtime.js';
import { describeRequirement } from '../policy/describe.js';
import { involvesLogin } from '../policy/requirement.js';

const MAX_ROUTES = 20;

/** What is protected, a line for each route. */
export function summarize({ config }: Runtime): string[] {
  const { routes } = config.table;
  const lines = routes.slice(0, MAX_ROUTES).map(describeRoute);
  if (routes.length > MAX_ROUTES)
    lines.push(`and ${routes.length - MAX_ROUTES} more routes; "htgate access" lists them`);
  return lines;
}

function describeRoute({ label, requirement, realm, upstream }: Route): string {
  const where = realm !== undefined && involvesLogin(requirement) ? ` in realm ${realm}` : '';
  return `route ${label}: ${describeRequirement(requirement)}${where}${upstream ? ` -> ${upstream.id}` : ''}`;
}
