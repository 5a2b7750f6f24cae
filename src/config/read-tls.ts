import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { createSecureContext } from 'node:tls';
import type { KeyPair } from '../http/listener.js';
import { rejected } from '../policy/compiled.js';
import { hostName } from '../policy/host.js';
import { errorCode } from '../problem.js';
import type { Entry } from './entry.js';
import { type Fields, type Keys, oneOrMore, mapOf, type ValueType } from './keys.js';
import { listOf, parsed, wordsSchema } from './value-types.js';
import { accepted } from './values.js';

/** Where the proxy's certificates come from. `cert` and `key` are PEM text: of a list, its first item. */
export type TlsSettings =
  | (KeyPair & { readonly others?: readonly KeyPair[] })
  | (NoKeyPair & { readonly selfSigned: true })
  | (NoKeyPair & { readonly acme: AcmeSettings });

type NoKeyPair = Readonly<Partial<Record<'cert' | 'key' | 'others', undefined>>>;

export const certificates = pem((content) => new X509Certificate(content), 'a certificate in PEM form');
export const privateKey = pem(createPrivateKey, 'a private key in PEM form without a passphrase');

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

const ACME_KEYS = {
  hosts: { type: listOf(acmeHost), required: true, about: 'The DNS names to certify. No wildcards.' },
  email: { type: email, about: 'Where the authority may write to you.' },
  directory: { type: directory, default: LETS_ENCRYPT, about: "The URL of the authority's ACME directory." },
  ca: { type: certificates, about: 'A PEM file with the certificates to trust for that URL.' },
} satisfies Keys;

export type AcmeSettings = Fields<typeof ACME_KEYS> & { readonly hosts: readonly string[] };

const acme = mapOf(ACME_KEYS, (fields): AcmeSettings => ({ ...fields, hosts: [...new Set(fields.hosts)] }));

const byAcme = mapOf(
  {
    acme: {
      type: acme,
      required: true,
      about: 'Gets and renews a certificate. It needs state_dir and listen_http.',
    },
  },
  (fields) => (fields.acme ? { acme: fields.acme } : null),
);

const KEY_PAIR_KEYS = {
  cert: { type: certificates, required: true, about: 'A PEM file with the certificate, then its issuers.' },
  key: { type: privateKey, required: true, about: 'A PEM file with its private key.' },
} satisfies Keys;

const keyPairs = oneOrMore(
  mapOf(KEY_PAIR_KEYS, ({ cert, key }, entry) => checkKeyPair(entry, cert, key) ?? null),
);

export const tls: ValueType<TlsSettings | null> = {
  schema: { anyOf: [keyPairs.schema, wordsSchema(['self-signed']), byAcme.schema] },
  read(entry) {
    if (typeof entry.value === 'string') {
      if (entry.value.toLowerCase() === 'self-signed') return { selfSigned: true };
      return entry.reject(
        'this is no kind of `tls`. Write `self-signed`, a map with `cert` and `key`, a list of such maps, or a map with `acme`.',
      );
    }
    if (entry.has('acme')) return byAcme.read(entry);
    const [first = null, ...others] = keyPairs.read(entry);
    return first && others.length > 0 ? { ...first, others } : first;
  },
};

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

/** Takes a file's name, or PEM text itself, as from a variable. */
function pem(load: (content: string) => unknown, what: string): ValueType<string | null> {
  return parsed((source, files) => {
    const content = source.includes('-----BEGIN') ? accepted(source) : files.read(source);
    try {
      if (content.ok) load(content.value);
      return content;
    } catch {
      return rejected(`this is not ${what}. Check the file, or convert it with openssl.`);
    }
  });
}
