export type Dialect = 'mysql' | 'postgres';

export interface Statement {
  readonly text: string;
  /** How many times the name must be bound. Zero means that the query does not use it. */
  readonly values: number;
}

const PLACEHOLDER = String.raw`'%s'(?!')|%s(?!\w)|\$1(?!\d)|\?`;
const COMMENT = String.raw`--[^\n]*|/\*[^]*?(?:\*/|$)`;

/** A placeholder, or else text in which none counts: strings, quoted names, comments. */
const TOKENS: Readonly<Record<Dialect, string>> = {
  mysql: String.raw`(${PLACEHOLDER})|'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.)*"|\x60[^\x60]*\x60|#[^\n]*|${COMMENT}`,
  postgres: String.raw`(${PLACEHOLDER})|\b[Ee]'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|"[^"]*"|\$\$[^]*?\$\$|${COMMENT}`,
};

/**
 * Turns `?`, `$1` and Apache's `%s` into the driver's own placeholder. The name never enters the text, so a query
 * that is misread here can fail but cannot be injected into.
 */
export function prepare(query: string, dialect: Dialect): Statement {
  const tokens = new RegExp(TOKENS[dialect], 'g');
  const found = Array.from(query.matchAll(tokens), (match) => match[1]).filter((text) => text !== undefined);
  // Beside another placeholder, PostgreSQL's `?` is a JSON operator.
  const keepMarks = dialect === 'postgres' && found.some((text) => text !== '?');
  const text = query.replace(tokens, (token: string, placeholder: string | undefined) => {
    if (placeholder === undefined || (keepMarks && placeholder === '?')) return token;
    return dialect === 'mysql' ? '?' : '$1';
  });
  return { text, values: dialect === 'mysql' ? found.length : Math.min(found.length, 1) };
}
