const BATCH = new URL('batch.js', import.meta.url);

/** Node's module hook. To a test file, `tap` is the subtest that batch.js has made for it. */
export function resolve(specifier, context, next) {
  const { parentURL } = context;
  if (specifier !== 'tap' || !parentURL.endsWith('.test.js')) return next(specifier, context);
  const source = `import { subtests } from ${JSON.stringify(BATCH)};
    export default subtests.get(${JSON.stringify(parentURL)});`;
  return { url: `data:text/javascript,${encodeURIComponent(source)}`, shortCircuit: true };
}
