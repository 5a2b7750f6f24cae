import type { Route } from '../config/config.js';
import { isWaived } from '../policy/decide.js';
import { describeRequirement } from '../policy/describe.js';
import { joinPath } from '../policy/readings.js';
import type { Params } from '../policy/regex.js';
import { childrenOf, evaluate, type Facts, type Requirement } from '../policy/requirement.js';
import { coversHost, type Leniency, type Match, type Subject } from '../policy/route-table.js';
import type { Routing } from '../policy/routing.js';

export interface RouteName {
  readonly label: string;
  /** `file:line`. */
  readonly place: string;
}

export interface PassedOver extends RouteName {
  /** The first thing that does not match. */
  readonly mismatch: 'path' | 'host' | 'method';
}

export interface PartResult {
  readonly text: string;
  /** `login`: depends on who logs in. `no-address`: needs an IP address that the client does not have. */
  readonly result: 'yes' | 'no' | 'login' | 'no-address';
  readonly parts: readonly PartResult[];
}

/** One meaning of the request, and the route that it picks. */
export interface ExplainedReading {
  readonly method: string;
  readonly host: string;
  readonly path: string;
  /** What an app must overlook to arrive at this route. */
  readonly ignoring: readonly string[];
  /** Listed for the first reading only. */
  readonly passedOver: readonly PassedOver[];
  /** Undefined if no route matches. */
  readonly match: ExplainedMatch | undefined;
}

export interface ExplainedMatch extends RouteName {
  readonly params: Params;
  /** True for a CORS preflight that this route lets through without a login. */
  readonly waived: boolean;
  readonly requirement: PartResult;
}

/** The plain reading comes first. If some reading picks no route, that one alone is given. */
export function explainReadings(
  routes: readonly Route[],
  routing: Routing<Route>,
  facts: Omit<Facts, 'params'>,
): ExplainedReading[] {
  if (routing.kind === 'unrouted') {
    const { subject } = routing;
    return [
      { ...nameSubject(subject), ignoring: [], passedOver: passOver(routes, subject), match: undefined },
    ];
  }
  if (routing.kind !== 'routed') return [];

  const readings = new Map<string, ExplainedReading>();
  for (const match of routing.matches) {
    const { subject, route, params, leniency } = match;
    const position = routes.indexOf(route);
    const key = JSON.stringify([nameSubject(subject), position, params]);
    if (readings.has(key)) continue;
    readings.set(key, {
      ...nameSubject(subject),
      ignoring: nameLeniency(leniency),
      passedOver: readings.size === 0 ? passOver(routes.slice(0, position), subject) : [],
      match: explainMatch(match, facts),
    });
  }
  return [...readings.values()];
}

function nameSubject({ method, host, reading }: Subject): Pick<ExplainedReading, 'method' | 'host' | 'path'> {
  return { method, host, path: joinPath(reading.segments) };
}

function nameLeniency(leniency: Leniency | undefined): string[] {
  return [
    ...(leniency?.ignoreCase ? ['letter case'] : []),
    ...(leniency?.ignoreLastSlash ? ['a last slash'] : []),
  ];
}

function passOver(routes: readonly Route[], subject: Subject): PassedOver[] {
  return routes.map((route) => {
    const { label, place, pattern } = route;
    if (!pattern.match(subject.reading, false)) return { label, place, mismatch: 'path' };
    return { label, place, mismatch: coversHost(route, subject.host) ? 'method' : 'host' };
  });
}

function explainMatch(match: Match<Route>, facts: Omit<Facts, 'params'>): ExplainedMatch {
  const { route, params } = match;
  const waived = isWaived(match);
  const requirement = explainPart(route.requirement, {
    ...facts,
    params,
    user: waived ? undefined : facts.user,
  });
  return { label: route.label, place: route.place, params, waived, requirement };
}

function explainPart(requirement: Requirement, facts: Facts): PartResult {
  const truth = evaluate(requirement, facts);
  const parts = childrenOf(requirement);
  const assumed = requirement.kind === 'ask' ? ' (assumed, not asked)' : '';
  return {
    text: parts.length > 0 ? requirement.kind : describeRequirement(requirement) + assumed,
    result: truth === 'doubt' ? 'no-address' : typeof truth === 'string' ? truth : 'login',
    parts: parts.map((part) => explainPart(part, facts)),
  };
}
