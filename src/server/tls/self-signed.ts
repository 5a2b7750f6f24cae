import { hostname } from 'node:os';
import { stopwatchOf } from '../../clock.js';
import { Certificate, DAY, SELF_SIGNED_FILE } from '../../config/certificate.js';
import type { Config } from '../../config/config.js';
import type { CertificateSource, SourceContext } from './source.js';
import { makeSelfSigned } from './x509.js';

const RENEW_BEFORE = 30 * DAY;

/**
 * `tls: self-signed`. People pin the fingerprint, so a stored certificate is kept while it suits the date. The one
 * that it replaced is kept too, and comes back if the date was wrong and is put right.
 */
export async function openSelfSigned(
  config: Config,
  { state, log, clock }: SourceContext,
): Promise<CertificateSource> {
  const elapsed = stopwatchOf(clock);
  const suitsDate = ({ starts, expires }: Certificate): boolean =>
    clock() >= starts && clock() <= expires - RENEW_BEFORE;
  const stored = await state?.read(SELF_SIGNED_FILE);
  let previous = stored?.previous && new Certificate(stored.previous);
  const replace = async (old: Certificate | undefined): Promise<Certificate> => {
    const next = previous && suitsDate(previous) ? previous : await makeSelfSigned(namesOf(config), clock());
    await state?.write(SELF_SIGNED_FILE, { ...next.pair, previous: old?.pair });
    previous = old;
    return next;
  };
  const first = stored && new Certificate({ cert: stored.cert, key: stored.key });
  let current = first && suitsDate(first) ? first : await replace(first);
  let announced: Certificate | undefined;
  let nextTry = 0;

  const source = {
    certificates: [current],
    hosts: [],
    async maintain(): Promise<void> {
      if (!suitsDate(current) && elapsed() >= nextTry) {
        try {
          current = await replace(current);
          source.certificates = [current];
        } catch (error) {
          nextTry = elapsed() + DAY;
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
