import { execFile } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { basename, join, posix, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { makeFolder } from './folder.js';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

const run = promisify(execFile);
const IS_ROOT = process.getuid() === 0;

function linesOf(name) {
  const text = readFileSync(join(CHECKOUT, name), 'utf8').replaceAll('\\\n', '');
  return text.split('\n').filter((line) => line.trim() !== '' && !line.startsWith('#'));
}

function isInContext(path) {
  const name = relative(CHECKOUT, path);
  return !linesOf('.dockerignore').some((pattern) => {
    const source = pattern
      .replaceAll('.', '\\.')
      .replace(/\*\*\/|\*/g, (star) => (star === '*' ? '[^/]*' : '(.*/)?'));
    return new RegExp(`^${source}$`).test(name);
  });
}

/** npm's `node` package stands in for the base image. Gives the folder that has the program. */
export async function installNode(folder, major) {
  await run('npm', ['install', '--prefix', folder, '--no-audit', '--no-fund', `node@${major}`]);
  return join(folder, 'node_modules/node/bin');
}

function copy(stage, words, stages) {
  const from = /^--from=(.+)/.exec(words[0])?.[1];
  const target = posix.resolve(stage.workdir, words.at(-1));
  for (const source of words.slice(from ? 1 : 0, -1)) {
    const path = join(from ? stages.get(from).root : CHECKOUT, source);
    const into = statSync(path).isFile() && words.at(-1).endsWith('/') ? basename(source) : '';
    const options = { recursive: true, verbatimSymlinks: true, ...(!from && { filter: isInContext }) };
    cpSync(path, join(stage.root, target, into), options);
  }
}

/** Absolute paths move into the stage's folder. Only root can give files away, so others keep them. */
function localCommand(command, root) {
  const local = command.replace(/(?<= )\/(?!dev\/null\b)/g, `${root}/`);
  return IS_ROOT ? local : local.replace(/ -o \d+ -g \d+/g, '');
}

/** In place of `apt-get install`, links to this machine's own copy of each package's program. */
function borrowPrograms(command, root) {
  for (const name of /--no-install-recommends (.+?) &&/.exec(command)[1].split(' '))
    symlinkSync(`/usr/bin/${name}`, join(root, 'usr/local/bin', name));
}

/**
 * Carries out the Dockerfile without an engine, each stage in a folder. Gives the last stage: its `root`, `workdir`,
 * `env`, and under `settings` the text after USER, EXPOSE, VOLUME, HEALTHCHECK, ENTRYPOINT and CMD.
 */
export async function replayDockerfile(t) {
  const folder = makeFolder(t);
  chmodSync(folder, 0o755);
  const stages = new Map();
  let nodeFolder, stage;
  const instructions = {
    async FROM([image, , name = 'image']) {
      nodeFolder ??= await installNode(join(folder, 'node'), /^node:(\d+)-/.exec(image)[1]);
      const root = join(folder, name);
      mkdirSync(join(root, 'usr/local/bin'), { recursive: true });
      stage = { root, workdir: '/', env: { PATH: `${root}/usr/local/bin:${nodeFolder}` }, settings: {} };
      stages.set(name, stage);
    },
    WORKDIR([path]) {
      stage.workdir = path;
      mkdirSync(join(stage.root, path), { recursive: true });
    },
    COPY: (words) => copy(stage, words, stages),
    ENV: (words) => Object.assign(stage.env, Object.fromEntries(words.map((pair) => pair.split('=')))),
    RUN(words) {
      if (words[0] === 'apt-get') return borrowPrograms(words.join(' '), stage.root);
      return run('sh', ['-c', localCommand(words.join(' '), stage.root)], {
        cwd: join(stage.root, stage.workdir),
        env: { ...process.env, ...stage.env, PATH: `${stage.env.PATH}:${process.env.PATH}` },
      });
    },
  };
  for (const line of linesOf('Dockerfile')) {
    const [name, ...words] = line.trim().split(/\s+/);
    if (['USER', 'EXPOSE', 'VOLUME', 'HEALTHCHECK', 'ENTRYPOINT', 'CMD'].includes(name))
      stage.settings[name] = words.join(' ');
    else await instructions[name](words);
  }
  return stage;
}
