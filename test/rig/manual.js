import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Every Markdown page, by its path from the root. */
export const PAGES = new Map(
  [
    'README.md',
    'CONTRIBUTING.md',
    'SECURITY.md',
    ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
  ]
    .filter((name) => name.endsWith('.md'))
    .map((name) => [name, readFileSync(join(ROOT, name), 'utf8')]),
);

const FENCE = /^( *)```(\w*)\n(.*?)^\1```$/gms;

/** A page's code blocks, in order, without the indent that a list gives them. */
export function blocksOf(text) {
  return Array.from(text.matchAll(FENCE), ([, indent, language, code]) => ({
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
}

export function proseOf(text) {
  return text.replace(FENCE, '');
}
