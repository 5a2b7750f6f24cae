import type { EditResult } from '../../accounts/edit/edit-files.js';
import { shortPath } from '../../config/source-files.js';
import { formatProblem } from '../../problem.js';

/** On standard error, which leaves standard output to what a script would capture. */
export function reportEdit({ changed, created, warnings }: EditResult, done: string): void {
  const short = (path: string): string => (path.startsWith('/') ? shortPath(path, process.cwd()) : path);
  const where = changed.length > 0 ? changed.map(short).join(', ') : 'that was so already';
  console.error(`${done} (${where}).`);
  for (const { place, message } of warnings)
    console.error(`warning: ${formatProblem({ place: short(place), message })}`);
  if (created.length > 0) console.error(accessHint(created.map(short)));
}

export function accessHint(paths: readonly string[]): string {
  return [
    `Only owner and group can read ${paths.join(' and ')}. If the server runs as another user,`,
    'give that user access with chown or chgrp. In the Docker image, user and group are 1000.',
  ].join('\n');
}
