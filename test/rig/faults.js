import promises from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

/** Makes a function of `fs/promises` fail with `code` for paths that match, until the returned function is called. */
export function failWith(t, call, code, paths) {
  const real = promises[call];
  const use = (replacement) => ((promises[call] = replacement), syncBuiltinESMExports());
  use(async (path, ...rest) => {
    if (paths.test(path)) throw Object.assign(new Error(code), { code, syscall: call });
    return real(path, ...rest);
  });
  t.teardown(() => use(real));
  return () => use(real);
}
