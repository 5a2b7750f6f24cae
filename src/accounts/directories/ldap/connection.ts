import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { BindRequest, ExtendedRequest, type Filter, SearchRequest } from 'ldapts';
import { lookup } from '../../../lookup.js';
import { inTime } from '../wait-limit.js';
import {
  BadResponse,
  type Entry,
  MAX_RESPONSE_BYTES,
  type Operation,
  type Response,
  ResponseReader,
} from './responses.js';
import type { LdapSource } from './source.js';

/** For each step: connecting, StartTLS, the handshake, a bind, a search. */
const TIMEOUT_MS = 3000;
/** A firewall may drop an idle connection without a word, which would cost the next login a timeout. */
const IDLE_MS = 30_000;
const START_TLS = '1.3.6.1.4.1.1466.20037';
const MAX_MESSAGE_ID = 2 ** 31 - 1;

/** The server answered with a result other than success. */
export class Refused extends Error {
  constructor(readonly code: number) {
    super(`LDAP result ${code}`);
  }
}

/** A failure of the connection, with the step at which it came. `cause` is `Refused`, `BadResponse` or Node's error. */
export class StepFailed extends Error {
  constructor(
    readonly step: 'connect' | 'start-tls' | 'handshake' | 'bind' | 'search',
    cause: unknown,
  ) {
    super(`LDAP failed at ${step}`, { cause });
  }
}

export interface Query {
  readonly base: string;
  /** The whole subtree, unless this is `base`. */
  readonly scope?: 'base';
  readonly filter: Filter;
  readonly attributes: string[];
}

export interface SearchResult {
  readonly entries: Entry[];
  /** The URLs of other servers that may have more. */
  readonly references: string[];
}

interface OpenRequest {
  readonly operation: Operation;
  readonly found: SearchResult;
  size: number;
  readonly resolve: (found: SearchResult) => void;
  readonly reject: (error: Error) => void;
}

/**
 * One connection to an LDAP server, which is over for good once it closes or sends a bad response. ldapts only encodes
 * the requests. An idle connection does not keep the process alive.
 */
export class Connection {
  #socket: Socket;
  readonly #reader = new ResponseReader();
  /** By message id. */
  readonly #requests = new Map<number, OpenRequest>();
  #lastId = 0;

  private constructor(socket: Socket) {
    this.#socket = this.#adopt(socket);
  }

  /** Resolves once TLS, if the source asks for it, is up and the certificate is verified. */
  static async open(url: string, { startTls, ca, serverName }: LdapSource): Promise<Connection> {
    const { protocol, hostname, port } = new URL(url);
    const host = hostname.replace(/^\[|\]$/g, '');
    const ldaps = protocol === 'ldaps:';
    const socket = connect({ host, port: Number(port || (ldaps ? 636 : 389)), noDelay: true, lookup });
    const connection = new Connection(socket);
    try {
      await connection.#step('connect', once(socket, 'connect'));
      if (startTls && !ldaps) {
        const request = new ExtendedRequest({ messageId: 0, oid: START_TLS });
        await connection.#step('start-tls', connection.#send('extended', request));
      }
      if (ldaps || startTls) {
        const name = serverName ?? host;
        const options = { host: name, servername: isIP(name) ? undefined : name, ca };
        connection.#socket = connection.#adopt(connectTls({ socket, ...options, rejectUnauthorized: true }));
        await connection.#step('handshake', once(connection.#socket, 'secureConnect'));
      }
    } catch (error) {
      connection.close();
      throw error;
    }
    connection.#socket.setTimeout(IDLE_MS, () => connection.close());
    return connection;
  }

  get isOpen(): boolean {
    return this.#socket.writable;
  }

  async bind(dn: string, password: string, limit = TIMEOUT_MS): Promise<void> {
    await this.#step('bind', this.#send('bind', new BindRequest({ messageId: 0, dn, password })), limit);
  }

  search({ base, ...query }: Query): Promise<SearchResult> {
    const request = new SearchRequest({ messageId: 0, baseDN: base, timeLimit: TIMEOUT_MS / 1000, ...query });
    return this.#step('search', this.#send('search', request));
  }

  /** Fails the requests that are open. */
  close(cause = new Error('the connection is closed')): void {
    this.#socket.destroy();
    const error = this.#reader.isMidMessage ? new BadResponse() : cause;
    for (const request of this.#requests.values()) request.reject(error);
    this.#requests.clear();
  }

  #adopt(socket: Socket): Socket {
    return socket
      .on('data', (chunk: Buffer) => this.#receive(chunk))
      .on('error', (error) => this.close(error))
      .on('close', () => this.close())
      .unref();
  }

  #send(operation: Operation, request: BindRequest | SearchRequest | ExtendedRequest): Promise<SearchResult> {
    return new Promise((resolve, reject) => {
      const id = (request.messageId = this.#lastId = (this.#lastId % MAX_MESSAGE_ID) + 1);
      this.#requests.set(id, { operation, found: { entries: [], references: [] }, size: 0, resolve, reject });
      if (this.isOpen) this.#socket.write(request.write());
      else this.close();
    });
  }

  /** A result counts only if all that came with it answers an open request too. */
  #receive(chunk: Buffer): void {
    const results = new Map<number, number>();
    try {
      for (const response of this.#reader.read(chunk)) {
        // With this id, a server says that it is about to hang up.
        if (response.id === 0 && response.operation === 'extended') {
          this.close();
          return;
        }
        if (results.has(response.id)) throw new BadResponse();
        this.#collect(response);
        if (response.kind === 'result') results.set(response.id, response.code);
      }
      // After StartTLS, such bytes would be plain text at the start of the next response.
      if (this.#reader.isMidMessage && results.size === this.#requests.size) throw new BadResponse();
    } catch {
      this.close(new BadResponse());
      return;
    }
    for (const [id, code] of results) {
      const request = this.#requests.get(id);
      this.#requests.delete(id);
      if (code === 0) request?.resolve(request.found);
      else request?.reject(new Refused(code));
    }
  }

  #collect(response: Response): void {
    const request = this.#requests.get(response.id);
    if (request?.operation !== response.operation) throw new BadResponse();
    request.size += response.size;
    if (request.size > MAX_RESPONSE_BYTES) throw new BadResponse();
    if (response.kind === 'entry') request.found.entries.push(response.entry);
    if (response.kind === 'reference') request.found.references.push(...response.urls);
  }

  async #step<Result>(step: StepFailed['step'], work: Promise<Result>, limit = TIMEOUT_MS): Promise<Result> {
    try {
      return await inTime(work, limit, (timeout) => this.close(timeout));
    } catch (error) {
      throw new StepFailed(step, error);
    }
  }
}
