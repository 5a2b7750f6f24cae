export function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  return sorted[Math.floor(at)] + (sorted[Math.ceil(at)] - sorted[Math.floor(at)]) * (at % 1);
}

export const median = (values) => quantile(values, 0.5);

export function figure(value) {
  return value.toLocaleString(
    'en',
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
  );
}

/** The median, then the quartiles. */
export function spread(values) {
  return `${figure(median(values))} (${figure(quantile(values, 0.25))}–${figure(quantile(values, 0.75))})`;
}

/** Each value against the one from the same round, which cancels most of the machine's drift. */
export function ratios(values, others) {
  return values.map((value, round) => value / others[round % others.length]);
}

function row(name, result, unit, target, holds) {
  const [value, shown] = Array.isArray(result) ? [median(result), spread(result)] : [result, figure(result)];
  return [name, `${shown} ${unit}`.trim(), `${target} ${unit}`.trim(), holds(value) ? 'met' : 'MISSED'];
}

export const atLeast = (name, result, limit, unit = '') =>
  row(name, result, unit, `≥ ${limit}`, (value) => value >= limit);
export const atMost = (name, result, limit, unit = '') =>
  row(name, result, unit, `≤ ${limit}`, (value) => value <= limit);

export function printTable(head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((cells) => cells[column].length)));
  for (const cells of [head, widths.map((width) => '-'.repeat(width)), ...rows]) {
    console.log(`| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`);
  }
}

/** Runs each contender once a round, in an order that turns round every time. Gives name → results. */
export async function alternate(contenders, rounds, run) {
  const names = Object.keys(contenders);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const name of round % 2 ? names.toReversed() : names)
      results[name].push(await run(contenders[name]));
  }
  return results;
}
