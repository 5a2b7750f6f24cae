/** HTTP/2, HTTP/3, HTTP itself and TLS carry further requests, which would reach the app with no rule applied. */
const CARRIES_REQUESTS = /^(?:h[23]c?(?:-.*)?|https?|tls)(?:\/|$)/i;

/** The protocols that an Upgrade header lists, as it spells them. */
export function protocolsOf(upgrade: string | undefined): string[] {
  return upgrade ? upgrade.split(',').flatMap((protocol) => protocol.trim() || []) : [];
}

export function isWebSocket(protocol: string): boolean {
  return protocol.toLowerCase() === 'websocket';
}

/** Whether no route may tunnel this protocol. */
export function carriesRequests(protocol: string): boolean {
  return CARRIES_REQUESTS.test(protocol);
}

/** Whether a route tunnels this protocol. `upgrades` is its list, in lower case. */
export function tunnels(upgrades: readonly string[], protocol: string): boolean {
  return isWebSocket(protocol) || upgrades.includes(protocol.toLowerCase());
}
