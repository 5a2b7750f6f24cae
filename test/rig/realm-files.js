import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { editorOf } from '#dist/config/editor';
import { parseConfig } from '#dist/config/parse';
import { makeFolder } from './folder.js';

/** A hash that costs no time, and is the same on every run. */
export const sha = (password) => `{SHA}${createHash('sha1').update(password).digest('base64')}`;

/** A folder of `files`, and an editor for the realm `staff` of a config there. By default it has `users` and `groups`. */
export function makeRealm(t, files, { realm = { htpasswd: 'users', htgroup: 'groups' }, ...keys } = {}) {
  const text = JSON.stringify({ upstream: 'http://127.0.0.1:1', realms: { staff: realm }, ...keys }, null, 2);
  const folder = makeFolder(t, { ...files, 'htgate.yaml': text });
  const config = parseConfig(text, { cwd: folder });
  const staff = config.realms.get('staff');
  const editor = editorOf(config, staff, { makeHash: async (bytes) => sha(bytes) });
  return {
    folder,
    references: editor.options,
    source: staff.accounts,
    editor,
    path: (name) => join(folder, name),
    read: (name) => readFileSync(join(folder, name), 'utf8'),
  };
}

export const warningsOf = ({ warnings }) => warnings.map(({ message }) => message).join('\n');
