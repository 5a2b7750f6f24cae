import type { Socket } from 'node:net';
import type { Client } from '../../http/client-address.js';
import type { ClientRequest } from '../../http/client-request.js';
import { valuesOf } from '../../http/header-names.js';
import type { Connection } from './connection.js';
import type { ResponseHead } from './response-head.js';

/** Who sent a request: the fields of the gate's `AllowedRequest` that tell one person from another. */
export interface Sender {
  readonly client: Client;
  readonly identity:
    | {
        readonly proof: string;
        readonly realm: { readonly name: string };
        readonly account: { readonly name: string };
        readonly session?: { readonly id: string };
      }
    | undefined;
}

/** NTLM, Negotiate, and Windows' Nego2 and Kerberos, alone or in a list of schemes. */
const CONNECTION_SCHEME = /(?:^|,)[^\w,]*(?:ntlm|nego|kerberos)/i;
/** A challenge with a token is the middle of a handshake: the client is about to answer it. */
const HANDSHAKE_STEP = /(?:^|,)[^\w,]*(?:ntlm|nego\w+|kerberos) +[\w+/]/i;
const SET_BY_FRONTS = [
  'forwarded',
  'via',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-proto',
  'x-real-ip',
];
/** Many people can share a front proxy's connection. Whoever was served longest ago has to log in again. */
const MAX_PER_CLIENT = 32;

/** Whether a header of this lower-case name names a scheme that logs the connection in, not the request. */
export function namesConnectionScheme(headers: readonly string[], name: string): boolean {
  for (let index = 0; index < headers.length; index += 2) {
    const other = headers[index] ?? '';
    if (other.length !== name.length || other.toLowerCase() !== name) continue;
    if (CONNECTION_SCHEME.test(headers[index + 1] ?? '')) return true;
  }
  return false;
}

/**
 * Idle connections that have carried NTLM or Negotiate. An app serves every later request on one as the user who
 * logged in, so each belongs to one client connection and one sender on it, and closes with that connection.
 */
export class PinnedConnections {
  readonly #byClient = new Map<Socket, Map<string, Connection>>();

  /** `logsIn` says that the request carries NTLM or Negotiate itself. */
  take(request: ClientRequest, sender: Sender, logsIn: boolean): Connection | undefined {
    const pins = this.#byClient.get(request.socket);
    if (!pins || (!logsIn && mayBeAnyone(request, sender))) return undefined;
    const key = keyOf(sender);
    const connection = pins.get(key);
    pins.delete(key);
    if (connection?.isOpen) return connection;
    connection?.destroy();
    return undefined;
  }

  /** Keeps the connection for the sender's next request, or closes it if that could not be told from another's. */
  keep(connection: Connection, request: ClientRequest, sender: Sender, head: ResponseHead): void {
    if (request.socket.destroyed || (mayBeAnyone(request, sender) && !isHandshakeStep(head))) {
      connection.destroy();
      return;
    }
    const pins = this.#pinsOf(request.socket);
    const key = keyOf(sender);
    pins.get(key)?.destroy();
    pins.set(key, connection);
    for (const [oldestKey, oldest] of pins) {
      if (pins.size <= MAX_PER_CLIENT) break;
      pins.delete(oldestKey);
      oldest.destroy();
    }
  }

  close(): void {
    for (const client of this.#byClient.keys()) this.#closeAllOf(client);
  }

  #pinsOf(client: Socket): Map<string, Connection> {
    let pins = this.#byClient.get(client);
    if (pins) return pins;
    this.#byClient.set(client, (pins = new Map<string, Connection>()));
    client.once('close', () => this.#closeAllOf(client));
    return pins;
  }

  #closeAllOf(client: Socket): void {
    for (const connection of this.#byClient.get(client)?.values() ?? []) connection.destroy();
    this.#byClient.delete(client);
  }
}

function keyOf({ client, identity }: Sender): string {
  return JSON.stringify([
    client.address,
    identity?.realm.name,
    identity?.account.name,
    identity?.session?.id,
  ]);
}

/**
 * On a front proxy's connection only a session tells people apart, as an address or a password may be shared. Without
 * one, a connection lasts for the handshake and the request that completes it. Any sign of a front is believed here,
 * since it can only make this stricter.
 */
function mayBeAnyone(request: ClientRequest, { client, identity }: Sender): boolean {
  if (identity?.session) return false;
  return (
    client.trusted ||
    client.peer === 'unix' ||
    SET_BY_FRONTS.some((name) => request.header(name) !== undefined)
  );
}

function isHandshakeStep({ status, headers }: ResponseHead): boolean {
  return status === 401 && valuesOf(headers, 'www-authenticate').some((value) => HANDSHAKE_STEP.test(value));
}
