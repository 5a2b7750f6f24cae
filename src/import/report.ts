import { printable, type Problem } from '../problem.js';

/** What an import has to say besides the config. Each thing is said once, in text that is safe to print. */
export class Report {
  readonly #problems = new Map<string, Problem>();
  readonly #notes = new Map<string, Problem>();
  readonly #leftOut = new Map<string, string>();

  /** Parts that were not translated, where the config denies. */
  get problems(): Problem[] {
    const places = new Intl.Collator('en', { numeric: true });
    return [...this.#problems.values()].sort((a, b) => places.compare(a.place, b.place));
  }

  /** Things worth knowing, which take nobody's access away. */
  get notes(): Problem[] {
    return [...this.#notes.values()];
  }

  /** The names of directives that have no bearing on who gets in. */
  get leftOut(): string[] {
    return [...this.#leftOut.values()].sort();
  }

  problem(problem: Problem): void {
    add(this.#problems, problem);
  }

  note(note: Problem): void {
    add(this.#notes, note);
  }

  leaveOut(name: string): void {
    this.#leftOut.set(name.toLowerCase(), printable(name));
  }
}

function add(list: Map<string, Problem>, { place, message }: Problem): void {
  list.set(`${place}\n${message}`, { place: printable(place), message: printable(message) });
}
