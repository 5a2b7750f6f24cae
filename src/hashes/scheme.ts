export type HashFormat =
  | 'bcrypt'
  | 'argon2'
  | 'sha256-crypt'
  | 'sha512-crypt'
  | 'apr1'
  | 'md5-crypt'
  | 'des'
  | 'sha1'
  | 'ssha'
  | 'mysql'
  | 'htdigest'
  | 'plain';

export interface UsableHash {
  readonly kind: 'usable';
  readonly format: HashFormat;
  /** Quick to crack if the file leaks. */
  readonly weak: boolean;
  /** Takes a millisecond or more, so it belongs in a worker. */
  readonly slow: boolean;
}

/** One hash format. Its methods take only hashes that match `shape`. */
export interface Scheme {
  readonly traits: UsableHash;
  /** Matches text that sets out to be of this format, whole or not. */
  readonly prefix: RegExp;
  readonly shape: RegExp;
  /** Says which limit the hash's cost is over, if any. */
  excess?(hash: string): string | undefined;
  /** The bytes that a check takes, for a format that is made to take many. */
  memory?(hash: string): number;
  /** A hash of the same cost that keeps nothing of this one's salt or digest. */
  decoy(hash: string): string;
  verify(hash: string, password: Buffer): boolean | Promise<boolean>;
}
