import { Option } from 'commander';

export function configOption(): Option {
  return new Option(
    '-c, --config <file>',
    'the config (default: $HTGATE_CONFIG, then ./htgate.yaml, then the environment alone)',
  );
}

/** Text for `addHelpText('after', …)`. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
