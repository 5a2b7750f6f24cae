import type { IncomingMessage } from 'node:http';
import { errorCode } from '../problem.js';
import { expectsContinue } from './incoming.js';
import type { Limits } from './limits.js';
import { plainReply, type Reply } from './reply.js';

const EXPLANATIONS: Readonly<Record<string, string>> = {
  HPE_INVALID_METHOD: 'the method is unknown, or this is not HTTP: TLS sent to an http:// port, for one.',
  HPE_INVALID_URL: 'the target has a character that must be written as %XX, such as one outside ASCII.',
};

/** The refusal for an error of Node's HTTP parser. Undefined if the connection itself failed. */
export function refusalOfError(error: Error, limits: Limits): Reply | undefined {
  const code = errorCode(error) ?? '';
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return plainReply(408, `the request's headers took more than ${limits.headerTime / 1000} s to arrive.`);
  }
  if (code === 'HPE_HEADER_OVERFLOW') {
    const limit = `${limits.headerBytes / 1024} KiB`;
    return plainReply(431, `the request's headers exceed ${limit}. Clearing this site's cookies may help.`);
  }
  if (!code.startsWith('HPE_')) return undefined;
  return plainReply(400, EXPLANATIONS[code] ?? `this is not valid HTTP/1.1 (${code}).`);
}

/** The refusal for a request that Node could parse, but that could not be forwarded as it was meant. */
export function refusalOfRequest(request: IncomingMessage, limits: Limits): Reply | undefined {
  if (request.rawHeaders.length > 2 * limits.headerCount) {
    return plainReply(431, `the request has more than ${limits.headerCount} headers.`);
  }
  const { host, expect, 'transfer-encoding': coding } = request.headers;
  const isCurrent = request.httpVersion === '1.1';
  if (isCurrent && host === undefined) return plainReply(400, 'an HTTP/1.1 request needs a Host header.');
  if (coding !== undefined && (!isCurrent || coding.toLowerCase() !== 'chunked')) {
    return plainReply(400, 'the only Transfer-Encoding that is understood is "chunked", in HTTP/1.1.');
  }
  if (isCurrent && expect !== undefined && !expectsContinue(request)) {
    return plainReply(417, 'the only expectation that is understood is "100-continue".');
  }
  return undefined;
}
