import { hostName } from './host.js';

export interface RequestTarget {
  /** As the client wrote it, port included: from an absolute-form target, else from Host. */
  readonly authority: string;
  /** From `hostName`. */
  readonly host: string;
  /** Still encoded, one character a byte. */
  readonly path: string;
  /** Empty, or with its `?`. */
  readonly query: string;
}

export type TargetFault = 'bad-target' | 'bad-host' | 'control-character';

const ABSOLUTE = /^https?:\/\/([^/?]+)/i;
const UNSAFE = /[^!"$-~\x80-\xff]/;

/** Splits a request target. An absolute-form one overrides the Host header (RFC 9112 §3.2.2). */
export function parseTarget(text: string, hostHeader: string): RequestTarget | TargetFault {
  if (UNSAFE.test(text)) return /[\x00-\x1f\x7f]/.test(text) ? 'control-character' : 'bad-target';
  let authority = hostHeader;
  let rest = text;
  if (!text.startsWith('/')) {
    const absolute = ABSOLUTE.exec(text);
    if (!absolute) return 'bad-target';
    authority = absolute[1] ?? '';
    rest = text.slice(absolute[0].length);
  }
  const host = hostName(authority);
  if (host === undefined) return 'bad-host';
  const mark = rest.indexOf('?');
  const path = mark === -1 ? rest : rest.slice(0, mark);
  return { authority, host, path: path || '/', query: mark === -1 ? '' : rest.slice(mark) };
}

/** Removes segments by count, so that any spelling of a prefix goes and the rest stays byte for byte. */
export function stripSegments(path: string, count: number): string {
  let start = 0;
  for (let left = count; left > 0 && start !== -1; left--) start = path.indexOf('/', start + 1);
  return start === -1 ? '/' : path.slice(start);
}
