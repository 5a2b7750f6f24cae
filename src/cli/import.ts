import { type Command, InvalidArgumentError } from 'commander';
import type { ImportOptions } from '../import/import.js';
import { formatProblem } from '../problem.js';
import { examples, repeated } from './help.js';

interface Flags extends Pick<ImportOptions, 'upstream' | 'root' | 'serverRoot' | 'port'> {
  readonly define?: readonly string[];
  readonly undefine?: readonly string[];
  readonly json?: boolean;
}

export function define(command: Command): void {
  command
    .summary('print a config made from .htaccess files or an Apache config')
    .description(
      'Print a config made from .htaccess files or an Apache config. What cannot be translated is reported, ' +
        'the config denies there, and the exit code is 1.',
    )
    .argument('<file...>', '.htaccess files, Apache config files, or both')
    .option('--upstream <url>', 'the app that gets what Apache served itself')
    .option(
      '--root <folder>',
      'the folder that holds the files of the path / (default: DocumentRoot)',
      filled,
    )
    .option('--server-root <folder>', 'where relative file names start (default: ServerRoot)', filled)
    .option('--port <number>', 'import the virtual hosts of this port (default: 443, else the first)', port)
    .option('-D, --define <name[=value]>', 'define a name for IfDefine and ${name}; repeatable', repeated)
    .option('--undefine <name>', 'say that a name is not defined; repeatable', repeated)
    .option('--json', 'print the config, the problems, the warnings and the notes as JSON')
    .addHelpText(
      'after',
      examples(
        'htgate import .htaccess --upstream http://app:3000 > htgate.yaml',
        'htgate import /var/www/html/admin/.htaccess --root /var/www/html --upstream http://app:3000',
        'htgate import /etc/apache2/apache2.conf --port 443',
      ),
    )
    .action(run);
}

function filled(value: string): string {
  if (value === '') throw new InvalidArgumentError('Name a folder.');
  return value;
}

function port(value: string): string {
  if (!/^[1-9]\d{0,4}$/.test(value)) throw new InvalidArgumentError('Write a port, such as 443.');
  return value;
}

async function run(files: string[], { define = [], undefine = [], json, ...options }: Flags): Promise<void> {
  const { importApache } = await import('../import/import.js');
  const defines = new Map<string, string | undefined>(undefine.map((name) => [name, undefined]));
  for (const [name = '', ...value] of define.map((pair) => pair.split('=')))
    defines.set(name, value.join('='));
  const imported = importApache(files, { ...options, defines });

  process.stdout.write(json ? `${JSON.stringify(imported, null, 2)}\n` : imported.config);
  if (!json) {
    for (const note of imported.notes) console.error(`note: ${formatProblem(note)}`);
    for (const warning of imported.warnings) console.error(`warning: ${formatProblem(warning)}`);
    for (const problem of imported.problems) console.error(`not translated: ${formatProblem(problem)}`);
  }
  if (imported.problems.length > 0) process.exitCode = 1;
}
