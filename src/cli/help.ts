import { type Command, Option } from 'commander';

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

/** Gives a function that adds a subcommand. Its examples are written without `htgate` and the parent's name. */
export function subcommandsOf(
  parent: Command,
): (usage: string, description: string, ...lines: string[]) => Command {
  return (usage, description, ...lines) =>
    parent
      .command(usage)
      .description(description)
      .addHelpText('after', examples(...lines.map((line) => `htgate ${parent.name()} ${line}`)));
}

/** The parser of an option that may be repeated. */
export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
