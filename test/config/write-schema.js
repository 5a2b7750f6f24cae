// Generates config/htgate.schema.json from the tables of keys in src/config/.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { DEFINITIONS, keysSchema } from '#dist/config/keys';
import { CONFIG_KEYS } from '#dist/config/read-config';

export const schemaText = JSON.stringify({
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'htgate config',
  description: 'Completion and first checks for editors. `htgate check` checks much more.',
  $comment: 'Generated from src/config/. Do not edit it.',
  ...keysSchema(CONFIG_KEYS),
  definitions: DEFINITIONS,
});

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { format, resolveConfig } = await import('prettier');
  const filepath = fileURLToPath(new URL('../../config/htgate.schema.json', import.meta.url));
  writeFileSync(filepath, await format(schemaText, { ...(await resolveConfig(filepath)), filepath }));
}
