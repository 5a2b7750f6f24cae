import type { Config } from '../config/config.js';
import { shortPath } from '../config/source-files.js';
import { onDemand } from '../descriptors.js';
import { HtgateError, type Problem } from '../problem.js';

const load = onDemand(() =>
  Promise.all([import('../config/certificate.js'), import('../files/state-dir.js')]),
);

/** Certificates that have expired or soon will, in the config or in `state_dir`, and damaged files there. */
export async function findTlsWarnings({ tls, stateDir, origin }: Config): Promise<readonly Problem[]> {
  if (!tls) return [];
  const [parts, { StateDir }] = await load();
  const certificates = parts.configuredCertificates(tls);
  if (tls.cert === undefined && stateDir !== undefined) {
    const state = new StateDir(stateDir);
    try {
      if ('acme' in tls) await state.read(parts.ACME_ACCOUNT_FILE);
      const pair = await state.read('acme' in tls ? parts.ACME_CERTIFICATE_FILE : parts.SELF_SIGNED_FILE);
      if (pair) certificates.push(new parts.Certificate(pair));
    } catch (error) {
      // Only a warning, because `check` may run as another user than the server.
      if (error instanceof HtgateError) return error.problems;
      throw error;
    }
  }
  const place = shortPath(origin.file ?? '', origin.cwd);
  return certificates.flatMap((one) => one.warning(Date.now()) ?? []).map((message) => ({ place, message }));
}
