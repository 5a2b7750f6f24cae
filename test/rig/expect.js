/**
 * Sends each `[request, options, status]` to a gateway, where `request` is `METHOD /target` or `/target`.
 * Checks the status, and that the upstream saw the request if and only if that is 200.
 */
export async function expectStatuses(t, gateway, cases) {
  for (const [request, options, status] of cases) {
    const [target, method = 'GET'] = request.split(' ').reverse();
    const before = gateway.upstream.seen.length;
    const response = await gateway.send(target, { method, ...options });
    t.same(
      { status: response.status, forwarded: gateway.upstream.seen.length - before },
      { status, forwarded: status === 200 ? 1 : 0 },
      `${request} ${JSON.stringify(options)} gives ${status}`,
    );
  }
}

export const ALICE = { login: 'alice:alice-pw' };
export const BOB = { login: 'bob:bob-pw' };
