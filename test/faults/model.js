import { htpasswdOf } from '#rig/gateway';

/** Edits reach these users. `root` runs the console, and `mallory` is banned in every version. */
export const NAMES = ['ann', 'ben', 'cat', 'dan'];
export const GROUPS = ['admins', 'banned'];
export const PATHS = ['/', '/admin'];

/** What the files should say. Each version is plain data, and is never changed. */
export const FIRST = {
  users: Object.fromEntries(
    ['root', 'mallory', 'ann', 'ben', 'cat'].map((name) => [name, { password: `${name}-pw`, locked: false }]),
  ),
  groups: { operators: ['root'], admins: ['ann', 'mallory'], banned: ['cat', 'mallory'] },
  adminOpen: true,
};

/** The version after an edit. Undefined if the edit makes no sense, as locking a user who is not there. */
export function edited(version, { verb, name, group, password }) {
  const next = structuredClone(version);
  const user = next.users[name];
  const without = (members) => members.filter((member) => member !== name);
  if ((verb === 'add') === Boolean(user)) return undefined;
  if (verb === 'add') next.users[name] = { password, locked: false };
  if (verb === 'passwd') user.password = password;
  if (verb === 'lock' || verb === 'unlock') user.locked = verb === 'lock';
  if (verb === 'join') next.groups[group] = [...without(next.groups[group]), name];
  if (verb === 'leave') next.groups[group] = without(next.groups[group]);
  if (verb === 'remove') {
    delete next.users[name];
    for (const each of GROUPS) next.groups[each] = without(next.groups[each]);
  }
  return JSON.stringify(next) === JSON.stringify(version) ? undefined : next;
}

/**
 * Whether some mix of these versions admits a login. The user file, the group file and the config go live apart, so
 * each may be of another version, but none may be of no version at all.
 */
export function admits(versions, { name, password }, path) {
  const hasPassword = ({ users }) => users[name]?.password === password && !users[name].locked;
  const hasGroups = ({ groups }) =>
    !groups.banned.includes(name) && (path !== '/admin' || groups.admins.includes(name));
  const hasRoute = ({ adminOpen }) => path !== '/admin' || adminOpen;
  return [hasPassword, hasGroups, hasRoute].every((holds) => versions.some(holds));
}

/** Each file has what keeps people out at its end, so that half of it is more open than the whole. */
export function filesOf({ users, groups, adminOpen }, { upstream, consolePort }) {
  const userLine = ([name, { password, locked }]) =>
    htpasswdOf({ [name]: password }).replace(':', locked ? ':!' : ':');
  const padding = '# padding\n'.repeat(20);
  return {
    users: padding + Object.entries(users).map(userLine).join(''),
    groups:
      padding +
      Object.entries(groups)
        .map(([name, members]) => `${name}: ${members.join(' ')}\n`)
        .join(''),
    'htgate.yaml': `listen: \${ADDRESS:-127.0.0.1:0}
upstream: ${upstream}
throttle: off
console: { listen: '127.0.0.1:${consolePort}', realm: staff, require: { groups: operators } }
realms:
  staff: { htpasswd: users, htgroup: groups, session: { secret: ${'s'.repeat(32)} } }
  guests: { htpasswd: guests, account: true }
routes:
  - { path: /guests, realm: guests }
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
