import type { Certificate } from '../../config/certificate.js';
import type { StateDir } from '../../files/state-dir.js';
import type { Services } from '../../gate/services.js';

/** Where certificates come from: the config, htgate itself, or an ACME authority. */
export interface CertificateSource {
  /** Never empty. After a renewal it is another array. */
  readonly certificates: readonly Certificate[];
  /** The names that the operator has said are this server's. */
  readonly hosts: readonly string[];
  /** True while a stand-in is served, because no real certificate has been had yet. */
  readonly waiting?: boolean;
  /** Renews what is due. It is called each second, never twice at once, and does not reject. */
  maintain?(signal: AbortSignal): Promise<void>;
  answerChallenge?(host: string, token: string): string | undefined;
}

export interface SourceContext extends Pick<Services, 'log' | 'clock'> {
  readonly state: StateDir | undefined;
}
