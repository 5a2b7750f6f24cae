import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import { Certificate, DAY } from '../../config/certificate.js';

/** Apple's systems refuse a certificate that lasts more than 825 days, even one that the user has trusted. */
const LIFETIME = 820 * DAY;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** A new P-256 pair. `key` is its private half in PEM form. */
export async function makeKeys(): Promise<{ keys: webcrypto.CryptoKeyPair; key: string }> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  return { keys, key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString() };
}

/** It cannot sign other certificates, so trusting it trusts only these names and addresses. */
export async function makeSelfSigned(names: readonly string[], now: number): Promise<Certificate> {
  const { keys, key } = await makeKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    // Clients look a trusted certificate up by this name, so each gets its own.
    name: `CN=htgate ${webcrypto.randomUUID()}`,
    notBefore: new Date(now - DAY),
    notAfter: new Date(now + LIFETIME),
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      alternativeNames(names),
    ],
  });
  return new Certificate({ cert: `${certificate.toString('pem')}\n`, key });
}

/** A new key, and the PKCS #10 request that asks an authority to certify it for these hosts. */
export async function makeSigningRequest(
  hosts: readonly string[],
): Promise<{ key: string; signingRequest: Buffer }> {
  const { keys, key } = await makeKeys();
  const { rawData } = await x509.Pkcs10CertificateRequestGenerator.create({
    signingAlgorithm: ALGORITHM,
    keys,
    extensions: [alternativeNames(hosts)],
  });
  return { key, signingRequest: Buffer.from(rawData) };
}

function alternativeNames(names: readonly string[]): x509.Extension {
  return new x509.SubjectAlternativeNameExtension(
    names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
  );
}
