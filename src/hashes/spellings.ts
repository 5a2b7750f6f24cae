import { isUtf8 } from 'node:buffer';

/** The password as sent (one character a byte), then its twin in the other of UTF-8 and Latin-1 if it has one: clients differ. */
export function spellingsOf(password: string): Buffer[] {
  const sent = Buffer.from(password, 'latin1');
  if (!isUtf8(sent)) return [sent, Buffer.from(password)];
  const text = sent.toString();
  return text === password || /[^\x00-\xff]/.test(text) ? [sent] : [sent, Buffer.from(text, 'latin1')];
}
