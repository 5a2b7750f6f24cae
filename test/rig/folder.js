import { mkdirSync, mkdtempSync, realpathSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

/** A temporary folder holding `files` (relative name → text or bytes), removed when the test ends. */
export function makeFolder(t, files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'htgate-')));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFinished(join(folder, name), content);
  }
  backdate(folder);
  return folder;
}

/** Writes a file and dates it an hour back, as `cp -p` might, so that htgate does not wait for it to rest. */
export function writeFinished(path, content) {
  writeFileSync(path, content);
  backdate(path);
}

export function backdate(path) {
  const then = new Date(Date.now() - 3_600_000);
  utimesSync(path, then, then);
}
