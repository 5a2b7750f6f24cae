import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import type { KeyPair } from '../http/listener.js';
import { rejected } from '../policy/compiled.js';
import { errorCode } from '../problem.js';
import type { Config } from './config.js';
import type { Entry, Schema } from './entry.js';
import { parsed } from './schemas.js';
import type { SourceFiles } from './source-files.js';

export function readTls(entry: Entry, files: SourceFiles): Config['tls'] {
  const { cert, key } = entry.fields({ cert: certificates(files), key: privateKey(files) }, ['cert', 'key']);
  return checkKeyPair(entry, cert, key);
}

/** The `cert` and `key` of this entry, if both were read and they work together. */
export function checkKeyPair(
  entry: Entry,
  cert: string | undefined,
  key: string | undefined,
): KeyPair | undefined {
  if (cert === undefined || key === undefined) return undefined;
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    entry
      .at('key')
      .report(
        'this key does not belong to the certificate. Use its own key, and put the certificate before those of its issuers.',
      );
    return undefined;
  }
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    entry.reportKey(
      `OpenSSL refuses this certificate and key (${errorCode(error) ?? 'no code'}). Make a new pair.`,
    );
  }
  return { cert, key };
}

export function certificates(files: SourceFiles): Schema<string> {
  return pem(files, (content) => new X509Certificate(content), 'a certificate in PEM form');
}

export function privateKey(files: SourceFiles): Schema<string> {
  return pem(files, createPrivateKey, 'a private key in PEM form without a passphrase');
}

/** Takes a file's name, or PEM text itself, as from a variable. */
function pem(files: SourceFiles, load: (content: string) => unknown, what: string): Schema<string> {
  return parsed((source) => {
    const content = source.includes('-----BEGIN') ? { ok: true as const, value: source } : files.read(source);
    try {
      if (content.ok) load(content.value);
      return content;
    } catch {
      return rejected(`this is not ${what}. Check the file, or convert it with openssl.`);
    }
  });
}
