// tap runs this before any test, so that dist/ holds what src/ says and nothing else.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync } from 'node:fs';

const { status } = spawnSync('npm', ['run', '--silent', 'build'], {
  stdio: 'inherit',
  // tap's loader would slow the compiler.
  env: { ...process.env, NODE_OPTIONS: '' },
});
if (status !== 0) process.exit(1);

// The build never removes the output of a source file that was deleted.
for (const file of readdirSync('dist', { recursive: true })) {
  const sources = [file, file.replace(/\.(js|js\.map|d\.ts)$/, '.ts')];
  if (file !== '.tsbuildinfo' && !sources.some((source) => existsSync(`src/${source}`)))
    rmSync(`dist/${file}`, { recursive: true, force: true });
}
