import type { Problem } from '../../problem.js';

const MAX_WARNINGS = 20;

/** The warnings about one file. A wholly wrong file must not flood the log. */
export class Warnings {
  readonly #kept: Problem[] = [];
  #dropped = 0;

  constructor(private readonly path: string) {}

  add(line: number | undefined, message: string): void {
    if (this.#kept.length === MAX_WARNINGS) this.#dropped++;
    else this.#kept.push({ place: line === undefined ? this.path : `${this.path}:${line}`, message });
  }

  list(): Problem[] {
    if (this.#dropped === 0) return this.#kept;
    const message = `${this.#dropped} more warnings are not shown. Mend those above to see them.`;
    return [...this.#kept, { place: this.path, message }];
  }
}
