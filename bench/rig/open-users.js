// Prints the time and memory that a fresh process takes to open a config's users: node open-users.js CONFIG
import { loadConfig } from 'htgate';
import { openAccounts } from '#dist/accounts/open';

const [realm] = (await loadConfig({ file: process.argv[2] })).realms.values();
const [start, before] = [performance.now(), process.memoryUsage.rss()];
const store = await openAccounts(realm.accounts, { clock: Date.now, watch: false });
if (store.find('user99999', '').kind !== 'found') throw new Error('A user is missing.');
console.log(
  JSON.stringify({ ms: performance.now() - start, mb: (process.memoryUsage.rss() - before) / 1e6 }),
);
