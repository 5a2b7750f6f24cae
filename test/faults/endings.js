import { send } from '#rig/client';
import { htpasswdOf } from '#rig/gateway';
import { cookiesOf, postForm } from '#rig/site';
import { codeFor, ticketOf } from '#rig/team';

const secretOf = (name) =>
  Array.from(name.padEnd(32, '-'), (letter) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ'[letter.charCodeAt() % 26]).join(
    '',
  );

/** The realm `coders`. Each step has one user who gives a code, and one who guesses. */
export function coderFiles(steps) {
  const names = Array.from({ length: steps }, (_, step) => [`user${step}`, `guesser${step}`]).flat();
  const factors = names.map((name) => `${name} factor created=2001-01-01 secret=${secretOf(name)}\n`);
  return {
    coders: htpasswdOf(Object.fromEntries(names.map((name) => [name, 'pw']))),
    'coders.profiles': `htgate-profiles 1\n${factors.join('')}[end]\n`,
  };
}

/** The model of what has ended: logouts that were reported as done, codes that were used, and users who guessed too often. */
export function followEndings(site) {
  const [sessions, codes] = [[], []];
  const counts = { logouts: 0, codes: 0, blocks: 0 };
  const post = (url, target, fields, options) =>
    postForm(url, target, fields, options).catch(() => undefined);

  async function tryCode(url, username, code) {
    const page = await post(url, '/.htgate/login?realm=coders', { username, password: 'pw' });
    return page && post(url, '/.htgate/login?realm=coders', { ...ticketOf(page), code });
  }

  async function logOut(url, path, login) {
    if (!login?.headers['set-cookie']) return;
    const session = cookiesOf(login);
    if ((await post(url, '/.htgate/logout', {}, session))?.status !== 200) return;
    sessions.push({ target: path, ...session });
    counts.logouts++;
  }

  return {
    counts,

    /** Tries to end one of each at the replica `url`. `staff` has a `secret` in the config, and `coders` has none. */
    async end(url, step) {
      await logOut(url, '/', await send(url, '/', { login: 'root:root-pw' }).catch(() => undefined));
      const [user, guesser] = [`user${step}`, `guesser${step}`];
      const code = codeFor(secretOf(user), site.date());
      const login = await tryCode(url, user, code);
      if (login?.status === 303) counts.codes += Boolean(codes.push({ name: user, code: () => code }));
      await logOut(url, '/coders', login);
      for (let guesses = 0; guesses < 5; guesses++)
        if ((await tryCode(url, guesser, 'wrong'))?.status !== 403) return;
      counts.blocks += Boolean(
        codes.push({ name: guesser, code: () => codeFor(secretOf(guesser), site.date()) }),
      );
    },

    /** What has come back, at any replica. A code or a block is good for minutes, so only the last few are tried. */
    async revived() {
      const found = [];
      for (const url of site.urls) {
        for (const { target, headers } of sessions)
          if ((await send(url, target, { headers }).catch(() => undefined))?.status === 200)
            found.push(headers);
        for (const { name, code } of codes.slice(-4))
          if ((await tryCode(url, name, code()))?.status === 303) found.push(name);
      }
      return found;
    },

    /** A server that starts has only the date to tell how long a stored block has lasted. */
    forgetBlocks: () => codes.splice(0, Infinity, ...codes.filter(({ name }) => name.startsWith('user'))),
  };
}
