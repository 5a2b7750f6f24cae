import type { Config } from '../config/config.js';
import { shortPath } from '../config/source-files.js';
import { onDemand } from '../descriptors.js';
import { HtgateError, type Problem } from '../problem.js';

const load = onDemand(() =>
  Promise.all([import('../config/certificate.js'), import('../files/state-dir.js')]),
);

/** Warns of certificates that have expired or soon will. A damaged file in `state_dir` is an error: it stops a start. */
export async function findTlsProblems({
  tls,
  stateDir,
  origin,
}: Config): Promise<Partial<Record<'errors' | 'warnings', readonly Problem[]>>> {
  if (!tls) return {};
  const [parts, { DamagedState, StateDir }] = await load();
  const certificates = parts.configuredCertificates(tls);
  if (tls.cert === undefined && stateDir !== undefined) {
    const state = new StateDir(stateDir);
    try {
      if ('acme' in tls) await state.read(parts.ACME_ACCOUNT_FILE);
      const pair = await state.read('acme' in tls ? parts.ACME_CERTIFICATE_FILE : parts.SELF_SIGNED_FILE);
      if (pair) certificates.push(new parts.Certificate(pair));
    } catch (error) {
      if (error instanceof DamagedState) return { errors: error.problems };
      // An unreadable file is only a warning, because `check` may run as another user than the server.
      if (error instanceof HtgateError) return { warnings: error.problems };
      throw error;
    }
  }
  const place = shortPath(origin.file ?? '', origin.cwd);
  const messages = certificates.flatMap((one) => one.warning(Date.now()) ?? []);
  return { warnings: messages.map((message) => ({ place, message })) };
}
