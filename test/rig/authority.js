import { createHash, createPublicKey, randomUUID, verify, webcrypto } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import * as x509 from '@peculiar/x509';
import { selfSigned } from './self-signed.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const LIFETIME = 90 * 86_400_000;

/** An ACME error document. */
export const problem = (type, detail) => ({ type: `urn:ietf:params:acme:error:${type}`, detail });

const decode = (part) => part && JSON.parse(Buffer.from(part, 'base64url'));

async function issue(signingRequest) {
  const { publicKey, extensions } = new x509.Pkcs10CertificateRequest(
    Buffer.from(signingRequest, 'base64url'),
  );
  const { privateKey: signingKey } = await webcrypto.subtle.generateKey(ALGORITHM, false, ['sign']);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: 'CN=a.test',
    issuer: 'CN=authority',
    notAfter: new Date(Date.now() + LIFETIME),
    signingAlgorithm: ALGORITHM,
    publicKey,
    signingKey,
    extensions,
  });
  return certificate.toString('pem');
}

/**
 * An ACME authority for one account, for the habits that pebble lacks. It checks nonces and signatures.
 * `intercept(path)` may give `[status, body, headers]` to answer in its place. `check(host, token, answer)` gives
 * the fields of a challenge each time that it is read, once the client has asked for the check.
 */
export async function startAuthority(
  t,
  { hosts = ['a.test'], intercept, check = () => ({ status: 'valid' }) } = {},
) {
  const pair = selfSigned('127.0.0.1');
  const [nonces, asked, paths] = [new Set(), new Set(), []];
  const account = { status: 'valid' };
  let issued;

  function authorization(host) {
    const token = `token-${hosts.indexOf(host)}`;
    const outcome = asked.has(host) && check(host, token, `${token}.${account.thumbprint}`);
    const challenge = {
      type: 'http-01',
      url: `${url}/challenge/${host}`,
      token,
      status: 'pending',
      ...outcome,
    };
    const status = challenge.status === 'processing' ? 'pending' : challenge.status;
    return { status, identifier: { type: 'dns', value: host }, challenges: [challenge] };
  }

  function order() {
    const statuses = hosts.map((host) => authorization(host).status);
    return {
      status: issued ? 'valid' : (['invalid', 'pending'].find((one) => statuses.includes(one)) ?? 'ready'),
      authorizations: hosts.map((host) => `${url}/authorization/${host}`),
      finalize: `${url}/finalize`,
      certificate: issued && `${url}/certificate`,
    };
  }

  async function answer(path, body) {
    if (!body)
      return [
        200,
        { newNonce: `${url}/nonce`, newAccount: `${url}/new-account`, newOrder: `${url}/new-order` },
      ];
    const jws = JSON.parse(body);
    const [{ alg, nonce, jwk = account.jwk }, payload] = [decode(jws.protected), decode(jws.payload)];
    if (!nonces.delete(nonce)) return [400, problem('badNonce', 'stale nonce')];
    const key = { key: createPublicKey({ key: jwk, format: 'jwk' }), dsaEncoding: 'ieee-p1363' };
    const signed = Buffer.from(`${jws.protected}.${jws.payload}`);
    if (!verify(`sha${alg.slice(2)}`, signed, key, Buffer.from(jws.signature, 'base64url')))
      return [400, problem('malformed', 'bad signature')];
    const [, kind, host] = path.split('/');
    switch (kind) {
      case 'new-account': {
        if (account.jwk) return [200, account, { location: `${url}/account` }];
        const thumbprint = createHash('sha256')
          .update(JSON.stringify(jwk, Object.keys(jwk).sort()))
          .digest('base64url');
        return [201, Object.assign(account, payload, { jwk, thumbprint }), { location: `${url}/account` }];
      }
      case 'account':
        return [200, Object.assign(account, payload)];
      case 'new-order':
        issued = undefined;
        return [201, order(), { location: `${url}/order` }];
      case 'authorization':
        return [200, authorization(host)];
      case 'challenge':
        asked.add(host);
        return [200, authorization(host).challenges[0]];
      case 'finalize':
        if (order().status !== 'ready') return [403, problem('orderNotReady', 'not ready')];
        issued = await issue(payload.csr);
        return [200, { ...order(), status: 'processing', certificate: undefined }];
      default:
        return [200, kind === 'certificate' ? issued : order()];
    }
  }

  const server = createServer(pair, async (request, response) => {
    const body = await text(request);
    paths.push(request.url);
    const [status, data, headers] = intercept?.(request.url) || (await answer(request.url, body));
    const nonce = randomUUID();
    nonces.add(nonce);
    response
      .writeHead(status, { ...(request.method !== 'GET' && { 'replay-nonce': nonce }), ...headers })
      .end(typeof data === 'string' ? data : JSON.stringify(data));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close());
  const url = `https://127.0.0.1:${server.address().port}`;
  return {
    settings: { hosts, directory: `${url}/directory`, ca: pair.cert },
    account,
    paths,
    orders: () => paths.filter((path) => path === '/new-order').length,
  };
}
