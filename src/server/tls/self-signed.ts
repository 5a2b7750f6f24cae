import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import * as x509 from '@peculiar/x509';
import { Certificate, DAY, SELF_SIGNED_FILE } from '../../config/certificate.js';
import type { Config } from '../../config/config.js';
import type { CertificateSource, SourceContext } from './source.js';

/** Apple's systems refuse a certificate that lasts more than 825 days, even one that the user has trusted. */
const LIFETIME = 820 * DAY;
const RENEW_BEFORE = 30 * DAY;
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** `tls: self-signed`. People pin the fingerprint, so a stored certificate is kept until it is about to expire. */
export async function openSelfSigned(
  config: Config,
  { state, log, clock }: SourceContext,
): Promise<CertificateSource> {
  const isDue = ({ expires }: Certificate): boolean => clock() > expires - RENEW_BEFORE;
  const renew = async (): Promise<Certificate> => {
    const made = await makeSelfSigned(namesOf(config), clock());
    await state?.write(SELF_SIGNED_FILE, made.pair);
    return made;
  };
  const pair = await state?.read(SELF_SIGNED_FILE);
  const stored = pair && new Certificate(pair);
  let current = stored && !isDue(stored) ? stored : await renew();
  let announced: Certificate | undefined;
  let nextTry = 0;

  const source = {
    certificates: [current],
    hosts: [],
    async maintain(): Promise<void> {
      if (isDue(current) && clock() >= nextTry) {
        nextTry = clock() + DAY;
        try {
          current = await renew();
          source.certificates = [current];
        } catch (error) {
          log.error(`tls: the self-signed certificate was not renewed: ${(error as Error).message}`);
        }
      }
      if (announced === current) return;
      announced = current;
      const advice = state ? '' : '. Set `state_dir` to keep it across restarts';
      log.info(
        `tls: the self-signed certificate has the SHA-256 fingerprint ${current.x509.fingerprint256}${advice}`,
      );
    },
  };
  return source;
}

function namesOf({ listen, table }: Config): string[] {
  const bound = listen?.kind === 'tcp' ? listen.host : undefined;
  const names = [
    ...table.routes.flatMap(({ hosts }) => hosts ?? []),
    'localhost',
    hostname(),
    bound ?? '',
    '127.0.0.1',
    '::1',
  ];
  return [...new Set(names.map((name) => name.toLowerCase().replace(/^\[|\]$/g, '')))].filter(
    (name) => /^[\w*.:-]+$/.test(name) && name !== '0.0.0.0' && name !== '::',
  );
}

/** It cannot sign other certificates, so trusting it trusts only these names and addresses. */
export async function makeSelfSigned(names: readonly string[], now: number): Promise<Certificate> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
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
      new x509.SubjectAlternativeNameExtension(
        names.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
      ),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return new Certificate({ cert: `${certificate.toString('pem')}\n`, key });
}
