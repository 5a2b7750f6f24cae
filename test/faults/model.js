import { htpasswdOf } from '#rig/gateway';

/** Edits reach these users. `root` runs the console. In every version `mallory` is banned, `eve` has expired, and `fay` has a second factor. */
export const NAMES = ['ann', 'ben', 'cat', 'dan'];
export const KEPT_OUT = ['mallory', 'eve', 'fay'];
export const PROFILE_VERBS = ['expire', 'extend', 'logout', 'add-token', 'remove-token', 'reset-factor'];
export const GROUPS = ['admins', 'banned'];
export const PATHS = ['/', '/admin'];

/** `token` numbers the user's token, if they have one. `logouts` numbers the edit that last ended their sessions. */
const newUser = (password, logouts = 0) => ({
  password,
  locked: false,
  expired: false,
  factor: false,
  token: undefined,
  logouts,
});

/** What the files should say. Each version is plain data, and is never changed. */
export const FIRST = {
  users: Object.fromEntries(
    ['root', 'ann', 'ben', 'cat', ...KEPT_OUT].map((name) => [
      name,
      { ...newUser(`${name}-pw`), expired: name === 'eve', factor: name === 'fay' || name === 'ben' },
    ]),
  ),
  groups: { operators: ['root'], admins: ['ann', 'mallory'], banned: ['cat', 'mallory'] },
  adminOpen: true,
  edits: 0,
};

/** The version after an edit. Undefined if the edit makes no sense, as locking a user who is not there. */
export function edited(version, { verb, name, group, password }) {
  const next = structuredClone(version);
  const user = next.users[name];
  const without = (members) => members.filter((member) => member !== name);
  if ((verb === 'add') === Boolean(user)) return undefined;
  if (verb === 'add') next.users[name] = newUser(password, version.edits + 1);
  if (verb === 'passwd') Object.assign(user, { password, token: undefined });
  if (verb === 'add-token' && !user.locked) user.token ??= version.edits;
  if (verb === 'remove-token') user.token = undefined;
  const endsSessions = {
    logout: true,
    lock: !user?.locked,
    unlock: user?.locked,
    extend: user?.expired,
    'reset-factor': user?.factor,
  };
  if (endsSessions[verb]) user.logouts = version.edits + 1;
  if (verb === 'expire' || verb === 'extend') user.expired = verb === 'expire';
  if (verb === 'reset-factor') user.factor = false;
  if (verb === 'lock' || verb === 'unlock') user.locked = verb === 'lock';
  if (verb === 'join') next.groups[group] = [...without(next.groups[group]), name];
  if (verb === 'leave') next.groups[group] = without(next.groups[group]);
  if (verb === 'remove') {
    delete next.users[name];
    for (const each of GROUPS) next.groups[each] = without(next.groups[each]);
  }
  return JSON.stringify(next) === JSON.stringify(version) ? undefined : { ...next, edits: version.edits + 1 };
}

/**
 * Whether some mix of these versions admits a login. The three files and the config go live apart, so each may be of
 * another version, but none may be of no version at all. `logouts` is that of a cookie: the most that it can be from.
 */
export function admits(versions, { name, password, token }, path, logouts = Infinity) {
  const hasPassword = ({ users }) => users[name]?.password === password && !users[name].locked;
  const hasGroups = ({ groups }) =>
    !groups.banned.includes(name) && (path !== '/admin' || groups.admins.includes(name));
  const hasRoute = ({ adminOpen }) => path !== '/admin' || adminOpen;
  const hasProfile = ({ users: { [name]: user } }) =>
    user &&
    !user.expired &&
    (token === undefined ? !user.factor && user.logouts <= logouts : user.token === token);
  return [hasPassword, hasProfile, hasGroups, hasRoute].every((holds) => versions.some(holds));
}

/** Each file has what keeps people out at its end, so that half of it is more open than the whole. Tokens are left out. */
export function filesOf({ users, groups, adminOpen }, { upstream, throttle }) {
  const userLine = ([name, { password, locked }]) =>
    htpasswdOf({ [name]: password }).replace(':', locked ? ':!' : ':');
  const profileLines = ([name, { expired, factor }]) =>
    (expired ? `${name} expires 2001-01-01\n` : '') +
    (factor ? `${name} factor created=2001-01-01 secret=${'A'.repeat(32)}\n` : '');
  const padding = '# padding\n'.repeat(20);
  return {
    users: padding + Object.entries(users).map(userLine).join(''),
    profiles: `htgate-profiles 1\n${padding}${Object.entries(users).map(profileLines).join('')}[end]\n`,
    groups:
      padding +
      Object.entries(groups)
        .map(([name, members]) => `${name}: ${members.join(' ')}\n`)
        .join(''),
    'htgate.yaml': `listen: \${ADDRESS:-127.0.0.1:0}
upstream: ${upstream}
throttle: ${JSON.stringify(throttle)}
state_dir: \${STATE:-state-0}
console: { listen: '127.0.0.1:\${CONSOLE:-0}', realm: staff, require: { groups: operators } }
realms:
  staff:
    htpasswd: users
    htgroup: groups
    profiles: profiles
    second_factor: optional
    session: { login: form, secret: ${'s'.repeat(32)} }
  coders: { htpasswd: coders, profiles: coders.profiles, second_factor: required, session: { login: form } }
  guests: { htpasswd: guests, account: true }
routes:
  - { path: /guests, realm: guests }
  - { path: /coders, realm: coders }
  - path: /admin
    realm: staff
    require:
      all:
        - groups: admins
        - not: { groups: banned }
        - ${adminOpen ? 'valid-user' : 'deny'}
  - path: /**
    realm: staff
    require:
      all:
        - valid-user
        - not: { groups: banned }
`,
  };
}
