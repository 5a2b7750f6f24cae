import type { Command } from 'commander';
import { type CheckReport, loadAndCheck } from '../inspect/check.js';
import { formatProblem } from '../problem.js';
import { configOption, examples } from './help.js';
import { counted, printJson, printLines } from './report.js';

interface Options {
  readonly config?: string;
  readonly strict?: boolean;
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .summary('check the config, its users and its tests')
    .description(
      'Load the config and all that it names, run its tests, and warn of rules that leave gaps. Exits 1 on an error.',
    )
    .addOption(configOption())
    .option('--strict', 'exit 1 on a warning too')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('htgate check', 'htgate check --strict --config /etc/htgate/htgate.yaml'))
    .action(async ({ config, strict, json }: Options) => {
      const report = await loadAndCheck({ file: config });
      const ok = report.errors.length === 0 && !(strict && report.warnings.length > 0);
      if (json) printJson({ ok, ...report });
      else printLines(render(report, ok));
      process.exitCode = ok ? 0 : 1;
    });
}

function render({ errors, warnings, counts }: CheckReport, ok: boolean): string[] {
  const found = `${ok ? 'OK' : 'Failed'}: ${counted(errors.length, 'error')}, ${counted(warnings.length, 'warning')}.`;
  const tests = counts ? counts.tests.passed + counts.tests.failed + counts.tests.skipped : 0;
  const loaded = counts
    ? ` ${counted(counts.routes, 'route')}, ${counted(counts.realms, 'realm')}, ${counted(counts.users, 'user')}; ${counts.tests.passed} of ${counted(tests, 'test')} passed.`
    : '';
  return [
    ...errors.map((problem) => `error: ${formatProblem(problem)}`),
    ...warnings.map((problem) => `warning: ${formatProblem(problem)}`),
    found + loaded,
  ];
}
