import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { KeyPair } from '../http/listener.js';
import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import { errorCode } from '../problem.js';
import type { AcmeSettings, TlsSettings } from './config.js';
import type { Entry, Schema } from './entry.js';
import { listOf, nested, parsed } from './schemas.js';
import type { SourceFiles } from './source-files.js';
import { accepted } from './values.js';

const LETS_ENCRYPT = 'https://acme-v02.api.letsencrypt.org/directory';

const acmeHost = parsed((source) => {
  if (source.includes('*'))
    return rejected('a wildcard needs a DNS challenge, which htgate does not answer. List each name.');
  const name = /[:_]/.test(source) ? undefined : hostName(source);
  return name && isIP(name) === 0
    ? accepted(name)
    : rejected(
        `"${source}" is not a DNS name. Write it like app.example.com, with no scheme or port, and in punycode.`,
      );
});

const email = parsed((source) =>
  /^[^\s@,:?]+@[^\s@,:?]+$/.test(source)
    ? accepted(source)
    : rejected(`"${source}" is not an email address. Write one like admin@example.com.`),
);

const directory = parsed((source) =>
  /^https:\/\/[^@\s]+$/i.test(source) && URL.canParse(source)
    ? accepted(source)
    : rejected(`this must be an https URL without a login. Write one like ${LETS_ENCRYPT}.`),
);

export function readTls(entry: Entry, root: Entry, files: SourceFiles): TlsSettings | undefined {
  if (typeof entry.value === 'string') {
    if (entry.value.toLowerCase() === 'self-signed') return { selfSigned: true };
    entry.report(
      'this is no kind of `tls`. Write `self-signed`, a map with `cert` and `key`, a list of such maps, or a map with `acme`.',
    );
    return undefined;
  }
  if (entry.has('acme')) {
    entry.fields({ acme: nested });
    return { acme: readAcme(entry.at('acme'), root, files) };
  }
  if (entry.items().length === 0)
    entry.report('this list is empty. Add a `cert` and `key`, or remove `tls`.');
  const [first, ...others] = entry.items().flatMap((item) => readKeyPair(item, files) ?? []);
  return first && others.length > 0 ? { ...first, others } : first;
}

function readAcme(entry: Entry, root: Entry, files: SourceFiles): AcmeSettings {
  const fields = entry.fields({ hosts: listOf(acmeHost), email, directory, ca: certificates(files) }, [
    'hosts',
  ]);
  if (fields.hosts?.length === 0)
    entry.at('hosts').report('this list is empty. Name the hosts to get a certificate for.');
  if (!root.has('state_dir'))
    entry.reportKey(
      '`acme` needs a folder in which to keep its certificate. Add `state_dir: /var/lib/htgate`.',
    );
  if (!root.has('listen_http'))
    entry.reportKey(
      'the authority checks each host on port 80. Add `listen_http: 80`, or the port that 80 leads to.',
    );
  return {
    hosts: [...new Set(fields.hosts)],
    email: fields.email,
    directory: fields.directory ?? LETS_ENCRYPT,
    ca: fields.ca,
  };
}

function readKeyPair(entry: Entry, files: SourceFiles): KeyPair | undefined {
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
