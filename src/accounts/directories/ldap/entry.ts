import { isUtf8 } from 'node:buffer';
import { quoted } from '../../names.js';
import type { Entry } from './responses.js';

/** A fault in one user's data. The message follows "the LDAP server ". */
export class Unreadable extends Error {}

const ACCOUNT_DISABLED = 2;
/** Active Directory counts in steps of 100 ns from this date. */
const WINDOWS_EPOCH = Date.UTC(1601, 0);
const GENERALIZED_TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(Z|[+-]\d{4})$/;
/** In OpenLDAP's password policy, a lock that does not run out by itself. */
const LOCKED_FOR_GOOD = '000001010000Z';

/** By attribute, the date from which its value shuts an account: in Active Directory, 389-ds, FreeIPA and OpenLDAP. */
const ENDS: Readonly<Record<string, (value: string) => number>> = {
  accountExpires: (value) => (value === '0' ? Infinity : WINDOWS_EPOCH + Number(value) / 10_000),
  userAccountControl: (value) => (Number(value) & ACCOUNT_DISABLED ? -Infinity : Infinity),
  nsAccountLock: (value) => (/^true$/i.test(value) ? -Infinity : Infinity),
  krbPrincipalExpiration: dateOf,
  pwdEndTime: dateOf,
  pwdAccountLockedTime: (value) => (value === LOCKED_FOR_GOOD ? -Infinity : Infinity),
};

export const END_ATTRIBUTES = Object.keys(ENDS);

/** The date from which the directory refuses this user's binds. Sessions and tokens need no bind, so they go by this. */
export function endOf(entry: Entry): number {
  const ends = Object.entries(ENDS).flatMap(([attribute, read]) => {
    const dates = textsOf(entry, attribute).map(read);
    if (!dates.some(Number.isNaN)) return dates;
    throw new Unreadable(`gives a ${attribute} of ${quoted(entry.dn)} that is no date. Change it there.`);
  });
  return ends.reduce((first, end) => Math.min(first, end), Infinity);
}

/** NaN if this is no generalized time (RFC 4517), such as 20250131120000Z. */
export function dateOf(time: string): number {
  const [, year, month, day, hour, minute = '00', second = '00', zone] = GENERALIZED_TIME.exec(time) ?? [];
  return zone ? Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone}`) : NaN;
}

export function valuesOf({ attributes }: Entry, attribute: string): readonly Buffer[] {
  return attributes.get(attribute.toLowerCase()) ?? [];
}

export function textsOf(entry: Entry, attribute: string): string[] {
  const values = valuesOf(entry, attribute);
  if (values.every((value) => isUtf8(value))) return values.map(String);
  throw new Unreadable(`gives a ${attribute} of ${quoted(entry.dn)} that is not text. Change it there.`);
}
