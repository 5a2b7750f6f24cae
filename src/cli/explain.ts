import { type Command, Option } from 'commander';
import { DEFAULT_CLIENT } from '../config/read-test.js';
import { loadConfig } from '../config/load.js';
import { describeAssumed } from '../inspect/explain-assumptions.js';
import type { ExplainedReading, PartResult, PassedOver } from '../inspect/explain-readings.js';
import { explain, type Explanation } from '../inspect/explain.js';
import { withEveryStore } from '../inspect/stores.js';
import { configOption, examples, repeated } from './help.js';
import { columns, counted, printJson, printLines } from './report.js';

interface Options {
  readonly config?: string;
  readonly user?: string;
  readonly ip?: string;
  readonly header?: string[];
  readonly ask?: 'allow' | 'deny';
  readonly json?: boolean;
}

/** Past this many, routes for other paths are only counted. */
const MAX_PASSED_OVER = 20;
const RESULTS = {
  yes: 'yes',
  no: 'no',
  login: 'needs a login',
  'no-address': 'needs an IP address',
} as const;

export function define(command: Command): void {
  command
    .summary('show what happens to a request, and why')
    .description(
      'Show which route a request takes, who may pass, and what the upstream would get. Sends nothing. Exits 0 if it is allowed, else 1.',
    )
    .argument('<method>', 'such as GET')
    .argument('<url>', 'a path, or a whole URL if routes go by host')
    .addOption(configOption())
    .option('-u, --user <name>', 'log in as this user if asked; no password is needed')
    .option('--ip <address>', `the address that connects, or unix (default: ${DEFAULT_CLIENT.ip})`)
    .option('-H, --header <line>', 'a request header, as "Name: value"; may be repeated', repeated)
    .addOption(
      new Option('--ask <answer>', 'what `ask` services are taken to answer (default: allow)').choices([
        'allow',
        'deny',
      ]),
    )
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        'htgate explain GET /admin/users --user bob',
        'htgate explain POST https://wiki.example.com/edit --user alice --ip 10.0.0.7',
        "htgate explain MOVE /dav/a --user bob -H 'Destination: /dav/private/a'",
      ),
    )
    .action(async (method: string, url: string, { config: file, header, json, ...rest }: Options) => {
      const config = await loadConfig({ file });
      const explanation = await withEveryStore(config, (stores) =>
        explain(config, stores, { method, url, headers: header, ...rest }),
      );
      if (json) printJson(explanation);
      else printLines(render(explanation));
      process.exitCode = explanation.verdict.outcome === 'allow' ? 0 : 1;
    });
}

function render({
  request,
  readings,
  login,
  verdict,
  assumed,
  admittedIfPlain,
  upstream,
}: Explanation): string[] {
  const who = request.user === undefined ? 'without a login' : `as ${request.user}`;
  const lines = [`${request.method} ${request.target} on ${request.host}, from ${request.ip}, ${who}`, ''];
  readings.forEach((reading, index) => lines.push(...renderReading(reading, index), ''));
  if (login?.user) {
    lines.push(
      `Login: ${login.user.name} in realm ${login.realm}; groups: ${login.user.groups.join(', ') || 'none'}`,
    );
    if (login.expires) lines.push(`  expires at ${login.expires}`);
    if (login.needsSecondFactor)
      lines.push('  with a second factor: a password alone gives 401, and a program needs a token');
  } else if (login) {
    lines.push(`Login: asked for, in realm ${login.realm}`);
  } else if (request.user !== undefined) {
    lines.push('Login: not asked for, so the user plays no part');
  }
  lines.push(
    ...describeAssumed(assumed),
    `Verdict: ${verdict.outcome === 'own' ? 'not forwarded' : verdict.outcome}, as ${verdict.message}`,
  );
  if (admittedIfPlain) {
    const routes = admittedIfPlain.map(({ label, place }) => `${label} (${place})`).join(' and ');
    lines.push(
      `The plain reading is allowed: \`readings: plain\` on ${routes} would admit this request.`,
      'Set it only if the app decodes a path once and takes it as it is. `htgate check` says what that could open.',
    );
  }
  if (!upstream) return lines;
  const headers = upstream.headers.map(([name, value]) => `  ${name}: ${value}`);
  return [
    ...lines,
    '',
    `The upstream ${upstream.id} would get:`,
    `  ${upstream.method} ${upstream.target}`,
    ...headers,
  ];
}

function renderReading(
  { method, host, path, ignoring, passedOver, match }: ExplainedReading,
  index: number,
): string[] {
  const manner = ignoring.length > 0 ? `, by an app that ignores ${ignoring.join(' and ')}` : '';
  const lines = [
    `${index === 0 ? 'Read' : 'Also read'} as ${method} ${path} on ${host}${manner}`,
    ...renderPassedOver(passedOver),
  ];
  if (!match) return [...lines, '  no route matches'];
  const params = Object.entries(match.params).map(([name, value]) => `, ${name} = ${value}`);
  return [
    ...lines,
    `  matches ${match.label} (${match.place})${params.join('')}`,
    ...renderPart(match.requirement, '    '),
    ...(match.waived ? ['    a CORS preflight needs no login here'] : []),
  ];
}

function renderPassedOver(routes: readonly PassedOver[]): string[] {
  const shown =
    routes.length > MAX_PASSED_OVER ? routes.filter(({ mismatch }) => mismatch !== 'path') : routes;
  const rest = routes.length - shown.length;
  return [
    ...(rest > 0 ? [`  passes over ${counted(rest, 'route')} for other paths`] : []),
    ...columns(
      shown.map(({ label, place, mismatch }) => [`  passes over ${label} (${place})`, `another ${mismatch}`]),
    ),
  ];
}

function renderPart({ text, result, parts }: PartResult, indent: string): string[] {
  return [
    `${indent}${text} -> ${RESULTS[result]}`,
    ...parts.flatMap((part) => renderPart(part, `${indent}  `)),
  ];
}
