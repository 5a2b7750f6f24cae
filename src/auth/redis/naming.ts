import { hash } from 'node:crypto';

/** Stands for a name in a key, the same on every replica. What people type as a name is at times a password. */
export function keyPart(text: string): string {
  return hash('sha256', `htgate\n${text}`, 'base64url').slice(0, 22);
}
