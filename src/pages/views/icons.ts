import { type Html, html } from './html.js';

function icon(path: string): Html {
  return html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${path}"/></svg>`;
}

const RING = 'M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18z';

/** Each is drawn with strokes, in the colour of its text. */
export const ICONS = {
  gate: icon('M4 21V11a8 8 0 0 1 16 0v10M9.5 21V3.6M14.5 21V3.6M4 14h16'),
  lock: icon('M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4M12 15v2'),
  phone: icon('M8 3h8a1 1 0 0 1 1 1v16a1 1 0 0 1-1 1H8a1 1 0 0 1-1-1V4a1 1 0 0 1 1-1zM11 17.5h2'),
  person: icon('M12 4a4 4 0 1 0 0 8a4 4 0 0 0 0-8zM4 21c0-7 16-7 16 0'),
  barred: icon(`${RING}M6 6l12 12`),
  clock: icon(`${RING}M12 7v5l3 2`),
  alert: icon(`${RING}M12 8v5M12 16v.1`),
  done: icon(`${RING}M8 12l3 3l5-6`),
  exit: icon('M10 4H5v16h5M10 12h10M16 8l4 4l-4 4'),
} as const;
