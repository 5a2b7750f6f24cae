import { listByTurns, STEPS_PER_TURN } from '../accounts/by-turns.js';
import { type ConsoleCall, type Link, linksOf } from './screen.js';

export interface Paged<Item> {
  readonly items: readonly Item[];
  readonly total: number;
  /** False if there are more than `total`. */
  readonly counted: boolean;
  /** The position of the first item, from 1. */
  readonly first: number;
  readonly previous: string | undefined;
  readonly next: string | undefined;
}

type Test<Item> = (item: Item) => boolean;

interface Listing<Item> {
  readonly keep?: Test<Item>;
  /** Items that pass the first test come first, and so on. Each item passes exactly one. */
  readonly ranks?: readonly Test<Item>[] | undefined;
  /** The name of the page's number in the query. */
  readonly parameter?: string;
}

interface Search {
  readonly text: string;
  /** Whether a string contains the text, in any letter case. */
  readonly finds: Test<string>;
  /** Puts the name that was typed first, and then those that start with it. */
  readonly ranks: <Item>(nameOf: (item: Item) => string) => Listing<Item>['ranks'];
}

const PAGE_SIZE = 50;
/** Counting stops this many items after the page, so that a long list opens as quickly as a short one. */
const LOOK_AHEAD = 10_000 - PAGE_SIZE;

/** The page of `all` that the query asks for, or the last one. It pauses as it counts, to let other requests run. */
export async function pageOf<Item>(
  call: ConsoleCall,
  all: Iterable<Item> | (() => Iterable<Item>),
  { keep = () => true, ranks = [() => true], parameter = 'page' }: Listing<Item> = {},
): Promise<Paged<Item>> {
  const { query } = call;
  const wanted = Math.max(1, Number.parseInt(query.get(parameter) ?? '', 10) || 1);
  const { items, total, counted } = await listByTurns(() =>
    collect(
      typeof all === 'function' ? all : () => all,
      ranks.map((rank) => (item: Item) => rank(item) && keep(item)),
      wanted,
    ),
  );
  const page = Math.min(wanted, Math.ceil(total / PAGE_SIZE));
  const linkToPage = (number: number): string =>
    linkHere(call, { ...Object.fromEntries(query), note: undefined, [parameter]: number });
  return {
    items,
    total,
    counted,
    first: (page - 1) * PAGE_SIZE + 1,
    previous: page > 1 ? linkToPage(page - 1) : undefined,
    next: page * PAGE_SIZE < total ? linkToPage(page + 1) : undefined,
  };
}

/** A link to the screen that is being shown. */
export function linkHere(call: ConsoleCall, parameters: Parameters<Link>[1]): string {
  const { routing } = call.context;
  return linksOf(call)(routing.kind === 'malformed' ? '/' : routing.target.path, parameters);
}

export function searchOf({ query }: ConsoleCall): Search {
  const text = query.get('q')?.trim() ?? '';
  const folded = text.toLowerCase();
  const rankOf = (name: string): number => (name === folded ? 0 : name.startsWith(folded) ? 1 : 2);
  return {
    text,
    finds: (candidate) => folded === '' || candidate.toLowerCase().includes(folded),
    ranks: (nameOf) =>
      text === ''
        ? undefined
        : [0, 1, 2].map((rank) => (item) => rankOf(nameOf(item).toLowerCase()) === rank),
  };
}

function* collect<Item>(
  all: () => Iterable<Item>,
  passes: readonly Test<Item>[],
  page: number,
): Generator<void, Pick<Paged<Item>, 'items' | 'total' | 'counted'>> {
  let items: Item[] = [];
  let total = 0;
  let steps = 0;
  for (const keep of passes) {
    for (const item of all()) {
      if (++steps % STEPS_PER_TURN === 0) yield;
      if (!keep(item)) continue;
      if (total === page * PAGE_SIZE + LOOK_AHEAD) return { items, total, counted: false };
      if (++total > page * PAGE_SIZE) continue;
      if (items.length === PAGE_SIZE) items = [];
      items.push(item);
    }
  }
  return { items, total, counted: true };
}
