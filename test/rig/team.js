import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { ProfileEditor } from '#dist/accounts/edit/profile-editor';
import { RealmEditor } from '#dist/accounts/edit/realm-editor';
import { loadConfig } from 'htgate';
import { cookiesOf, FORM_REALM, startConsole } from './site.js';

export const NO_PROFILES = 'htgate-profiles 1\n[end]\n';
export const TEAM_REALM = { ...FORM_REALM, profiles: 'staff.profiles', second_factor: 'optional' };
export const STEP = 30_000;

/** RFC 6238, written out so that the tests do not check the library against itself. */
export function codeFor(secret, time) {
  const bits = Array.from(secret, (letter) =>
    'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter).toString(2).padStart(5, '0'),
  ).join('');
  const key = Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(time / STEP)));
  const mac = createHmac('sha1', key).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** The hidden fields of a page that asks for a code. */
export function ticketOf({ text }) {
  const fields = text.matchAll(/name="(ticket|secret)" value="([^"]*)"/g);
  return Object.fromEntries(Array.from(fields, ([, name, value]) => [name, value]));
}

export const recoveryCodesOf = ({ text }) => [...new Set(text.match(/\b(?:[a-z\d]{4}-){3}[a-z\d]{4}\b/g))];
export const tokenOf = ({ text }) => /htgate_[\da-f]{48}/.exec(text)?.[0];

/** A site with profiles and a console, on a clock that moves only when `time.now` is set. */
export async function startTeam(
  t,
  { realm, config, files, time = { now: Date.now() }, clock = () => time.now, ...options } = {},
) {
  const site = await startConsole(t, {
    config: { realms: { staff: { ...TEAM_REALM, ...realm } }, ...config },
    files: { 'staff.profiles': NO_PROFILES, ...files },
    clock,
    ...options,
  });
  const loaded = await loadConfig({ file: join(site.folder, 'htgate.yaml'), env: {} });
  const source = loaded.realms.get('staff').accounts;
  const editors = {
    users: new RealmEditor(source),
    profiles: new ProfileEditor(source, { clock }),
    invite: (name, more) => new RealmEditor(source, { clock }).inviteUser({ realm: 'staff', name, ...more }),
  };
  const askCode = (username, password = `${username}-pw`) =>
    site.post('/.htgate/login', { username, password });
  const answer = (page, code, more) => site.post('/.htgate/login', { ...ticketOf(page), code }, more);

  return {
    ...site,
    time,
    askCode,
    answer,
    /** Edits the files as a command would, and waits until that is in force. */
    async edit(change) {
      const result = await change(editors);
      await site.server.reload();
      return result;
    },
    /** Sets up a second factor on the account page. */
    async enrol(name) {
      const fields = { change: 'set-factor', current: `${name}-pw` };
      const session = await site.logIn(name);
      const page = await site.post('/.htgate/account', fields, session);
      const { secret } = ticketOf(page);
      const done = await answer(page, codeFor(secret, clock()), session);
      time.now += STEP;
      return { secret, session: cookiesOf(done), recoveryCodes: recoveryCodesOf(done) };
    },
  };
}
