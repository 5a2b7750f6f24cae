import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of src/, lowest layer first. Files at the top of src/, but for index.ts, are below them all. */
const LAYERS = [
  ['hashes', 'policy', 'files', 'http'],
  ['accounts'],
  ['config'],
  ['auth', 'proxy'],
  ['gate'],
  ['pages', 'inspect', 'import'],
  ['console'],
  ['server'],
  ['cli'],
];

/** A folder imports only from lower layers, statically or on demand. */
function layerRules(folder, layer) {
  const barred = LAYERS.slice(layer)
    .flat()
    .filter((other) => other !== folder);
  // The gate decides and the proxy forwards. Only server/handle-request.ts joins the two.
  if (folder === 'gate') barred.push('proxy');
  const pure = folder === 'hashes' || folder === 'policy';
  return [0, 1, 2].map((depth) => {
    const top = `^(\\.\\.\\u002F){${depth + 1}}`;
    const path = pure
      ? top
      : `${top}(${[...barred.map((other) => `${other}\\u002F`), 'index\\.js'].join('|')})`;
    const message = `${folder}/ may not import this. See the layers in docs/architecture.md.`;
    return {
      files: [`src/${folder}/${'*/'.repeat(depth)}*.ts`],
      rules: { 'no-restricted-syntax': ['error', { selector: `[source.value=/${path}/]`, message }] },
    };
  });
}

export default defineConfig(
  { ignores: ['dist', 'coverage', '.conda', '.tap'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error' } },
  { ignores: ['**/*.browser.js'], languageOptions: { globals: globals.node } },
  { files: ['**/*.browser.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      // Finding control characters is a large part of what this program does.
      'no-control-regex': 'off',
    },
  },
  {
    files: ['src/{gate,policy,pages,console}/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          name: 'node:http',
          importNames: ['IncomingMessage', 'ServerResponse'],
          message: 'Use ClientRequest.',
        },
      ],
    },
    // It is a client of other servers.
    ignores: ['src/gate/ask.ts'],
  },
  LAYERS.flatMap((folders, layer) => folders.flatMap((folder) => layerRules(folder, layer))),
);
