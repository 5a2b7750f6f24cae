import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size =
    length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, 'hex'));
const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const RSA_WITH_SHA256 = sequence(oid('2a864886f70d01010b'), der(0x05));

/** A new key and certificate for a DNS name or an IPv4 address. Node can read certificates but not make them. */
export function selfSigned(name, { rsa = false, expires = new Date('9999-12-31T23:59:59Z') } = {}) {
  const { publicKey, privateKey } = rsa
    ? generateKeyPairSync('rsa', { modulusLength: 2048 })
    : generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const algorithm = rsa ? RSA_WITH_SHA256 : ECDSA_WITH_SHA256;
  const subject = sequence(der(0x31, sequence(oid('550403'), der(0x0c, name))));
  const altName = /^[\d.]+$/.test(name) ? der(0x87, name.split('.').map(Number)) : der(0x82, name);
  const signed = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1]),
    algorithm,
    subject,
    sequence(der(0x17, '200101000000Z'), der(0x18, expires.toISOString().replace(/[-:T]|\.\d+/g, ''))),
    subject,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(sequence(oid('551d11'), der(0x04, sequence(altName))))),
  );
  const certificate = sequence(signed, algorithm, der(0x03, [0], sign('sha256', signed, privateKey)));
  return {
    cert: new X509Certificate(certificate).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}
