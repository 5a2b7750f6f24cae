import { formatTime, parseTime } from '../accounts/profiles/time.js';
import { HtgateError, type Problem } from '../problem.js';
import { parseDuration } from './values.js';

const MAX_DAYS = 36_500;

/** Reads an expiry as people type it: `14d`, a date, a time with its zone, or `never`, which gives undefined. */
export function parseExpiry(typed: string, now: number, place = 'expiry'): number | undefined {
  const text = typed.trim();
  if (text.toLowerCase() === 'never') return undefined;
  const span = parseDuration(text, MAX_DAYS);
  const time = span.ok ? Math.ceil((now + span.value) / 1000) * 1000 : parseTime(text);
  if (time !== undefined) return time;
  const message =
    'this is not a time. Write a span such as 14d or 12h, a date such as 2027-01-31, a time with its zone such as 2027-01-31T18:00+01:00, or never.';
  throw new HtgateError('bad-input', { place, message });
}

/** The expiry of a new user or token. One that has passed can only be a slip. */
export function parseFutureExpiry(
  typed: string | undefined,
  now: number,
  place = 'expiry',
): number | undefined {
  const expires = typed === undefined ? undefined : parseExpiry(typed, now, place);
  if (expires === undefined || expires > now) return expires;
  throw new HtgateError('bad-input', {
    place,
    message: `${formatTime(expires)} has passed. Choose a later time.`,
  });
}

/** Warnings about a span or a time that is valid, but may well be a slip. */
export function likelySlips(typed: string, now: number, place = 'expiry'): Problem[] {
  const text = typed.trim();
  const [, minutes] = /^(\d+(?:\.\d+)?) ?m$/i.exec(text) ?? [];
  if (minutes !== undefined) {
    const days = Math.round(Number(minutes) * 30);
    return [{ place, message: `${text} counts minutes, not months. For months, write ${days}d.` }];
  }
  return (parseTime(text) ?? Infinity) > now
    ? []
    : [
        {
          place,
          message: `${text} has passed, so the user is shut out at once. If that is a slip, set a later time.`,
        },
      ];
}
