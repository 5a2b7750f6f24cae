import { readFileSync } from 'node:fs';

/** Markup. Only this file can make it, so a string never passes for markup. */
class Html {
  readonly #markup: string;

  constructor(markup: string) {
    this.#markup = markup;
  }

  get markup(): string {
    return this.#markup;
  }
}
export type { Html };

/** What `html` takes in `${}`. False, null and undefined give nothing, and a list gives each of its items. */
export type Slot = Html | string | number | false | null | undefined | readonly Slot[];

type Flag = 'autofocus' | 'hidden' | 'open' | 'readonly' | 'required' | 'selected';
type Valued =
  | 'action'
  | 'aria-current'
  | 'aria-describedby'
  | 'aria-label'
  | 'autocapitalize'
  | 'autocomplete'
  | 'class'
  | 'id'
  | 'inputmode'
  | 'list'
  | 'maxlength'
  | 'minlength'
  | 'name'
  | 'placeholder'
  | 'spellcheck'
  | 'type'
  | 'value';
export type Attributes = Partial<Record<Flag, boolean> & Record<Valued, string | number | false | undefined>>;

const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/** Ends inside a tag but outside double quotes, where even escaped text could add an attribute. */
const OPEN_TAG = /<[a-z](?:[^>"]|"[^"]*")*$/i;

/** For each template, which of its slots are at an `OPEN_TAG`. */
const slotsInTags = new WeakMap<TemplateStringsArray, readonly boolean[]>();

/**
 * Markup in which text is escaped: html`<p title="${text}">${text}</p>`. It does not vet addresses, so an `href`
 * must be one that htgate made or checked. Prettier is set to leave these templates alone, as white space can show.
 */
export function html(parts: TemplateStringsArray, ...slots: Slot[]): Html {
  const inTag =
    slotsInTags.get(parts) ?? slots.map((_, at) => OPEN_TAG.test(parts.slice(0, at + 1).join('_')));
  slotsInTags.set(parts, inTag);
  const pieces = parts.map((part, at) => {
    const slot = slots[at];
    if (inTag[at] && slot && !(slot instanceof Html))
      throw new TypeError(
        `Text after "${part}" is inside a tag. Put it in double quotes, or use attributes().`,
      );
    return part + markupOf(slot);
  });
  return new Html(pieces.join(''));
}

/** For html`<input${attributes({ value, required })}>`. One that is false or undefined is left out. */
export function attributes(all: Attributes): Html {
  const pieces = Object.entries<Attributes[keyof Attributes]>(all).map(([name, value]) => {
    if (value === false || value === undefined) return '';
    return value === true ? ` ${name}` : ` ${name}="${markupOf(value)}"`;
  });
  return new Html(pieces.join(''));
}

/** Style sheets or a script of this package, for an inline element. A browser hashes it without carriage returns. */
export function readAssets(...files: URL[]): Html {
  return new Html(files.map((file) => readFileSync(file, 'utf8').replaceAll('\r', '')).join(''));
}

function markupOf(slot: Slot): string {
  if (slot instanceof Html) return slot.markup;
  if (slot === false || slot === null || slot === undefined) return '';
  if (typeof slot === 'object') return slot.map(markupOf).join('');
  return String(slot).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '');
}
