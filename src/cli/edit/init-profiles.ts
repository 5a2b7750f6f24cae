import { editorOf } from '../../config/editor.js';
import { loadConfig } from '../../config/load.js';
import { shortPath } from '../../config/source-files.js';
import { demandProfileKey } from './choose-realm.js';
import { badUsage } from './password-input.js';
import { reportEdit } from './reports.js';

const IF_LOST = 'if an earlier file was lost, restore it: it held the expiries and second factors.';

/** `htgate init --profiles`: starts each profile file of a config that is missing or empty. */
export async function startProfileFiles(file: string | undefined): Promise<void> {
  const config = await loadConfig({ file });
  const realms = [...config.realms.values()];
  const realm = realms.find(({ accounts }) => accounts.profiles !== undefined) ?? realms[0];
  if (!realm) throw badUsage('--profiles', 'the config has no realm. Add one, with `profiles`.');
  demandProfileKey(config, realm);
  for (const [path, each] of new Map(realms.map((each) => [each.accounts.profiles, each]))) {
    if (path === undefined) continue;
    const result = await editorOf(config, each).profiles.start();
    const warnings = [{ place: path, message: IF_LOST }, ...result.warnings];
    if (result.changed.length > 0) reportEdit({ ...result, warnings }, 'Made a profile file');
    else console.error(`${shortPath(path, process.cwd())} exists, and was left as it is.`);
  }
}
