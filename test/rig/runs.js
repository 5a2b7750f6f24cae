/** How many cases a costly property test tries: `all` with LONG_TESTS=1, and otherwise the first fifth of them. */
export const runsOf = (all) => (process.env.LONG_TESTS === '1' ? all : Math.ceil(all / 5));
