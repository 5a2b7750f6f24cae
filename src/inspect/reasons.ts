import type { Reason, Trial } from './trial.js';

const REASONS: Readonly<Record<Reason, string>> = {
  public: 'no login is needed',
  preflight: 'a CORS preflight needs no login here',
  user: 'the user meets the requirement',
  health: "htgate's health check answers 200, and nothing is forwarded",
  'own-page': 'paths under /.htgate/ are answered by htgate itself',
  'body-too-large': 'the Content-Length is over `max_body`',
  'no-credentials': 'a login is needed',
  'unknown-user': 'the realm has no such user',
  'unusable-user': "the user's entry is locked or has no usable hash",
  'several-hosts': 'the request names several hosts, and each has users of its own',
  'no-users-for-host': 'the realm has no user file for this host',
  'store-unavailable': "the realm's users cannot be read just now",
  requirement: 'the requirement does not hold',
  'no-address': 'the requirement needs an IP address, and the client has none',
  'no-route': 'no route matches',
  'several-realms': 'readings of this request need logins in different realms',
  'dot-segment': 'a reading of the path has a "." or ".." segment',
  'control-character': 'a reading of the path has a control character',
  'too-many-readings': 'the path has too many readings',
  'reserved-path': 'a reading of the path leads under /.htgate/',
  'bad-target': 'the request target is malformed',
  'bad-host': 'the host is malformed',
  'bad-method-override': 'the method override is malformed',
  'bad-destination': 'the Destination is malformed, or leads to another upstream',
  'doubled-header': 'Host, Authorization or Destination comes twice',
  connect: 'CONNECT is never forwarded',
};

/** Why a trial ended as it did, as a clause. */
export function describeTrial({ reason, route }: Trial): string {
  return route ? `${REASONS[reason]} (${route.label} at ${route.place})` : REASONS[reason];
}
