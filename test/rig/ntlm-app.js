/** An NTLM challenge (type 2) that asks for Unicode names and the plainest kind of answer. */
const CHALLENGE = Buffer.concat([
  Buffer.from('NTLMSSP\0'),
  Buffer.from('02000000' + '0000000020000000' + '01020000' + '0123456789abcdef', 'hex'),
]);

/** The Authorization value that begins a login (type 1), or with a name the one that completes it (type 3). */
export function ntlmMessage(name, scheme = 'NTLM') {
  const message = Buffer.concat([Buffer.alloc(64), Buffer.from(name ?? '', 'utf16le')]);
  message.write('NTLMSSP\0');
  message.writeUInt32LE(name ? 3 : 1, 8);
  message.writeUInt16LE(message.length - 64, 36);
  message.writeUInt32LE(64, 40);
  return `${scheme} ${message.toString('base64')}`;
}

/**
 * An app that, like IIS, ties a login to the TCP connection: both steps must come over one, and every later request
 * on it is that user's. It refuses an upload without waiting for it. It checks no password.
 */
export function ntlmApp({ headers, socket }, response) {
  const [scheme, token = ''] = (headers.authorization ?? 'NTLM').split(' ');
  const message = Buffer.from(token, 'base64');
  const challenge = (value) =>
    response.writeHead(401, { 'WWW-Authenticate': value, 'Content-Length': 2 }).end('no');
  if (message[8] === 1) {
    Object.assign(socket, { challenged: true, user: undefined });
    return challenge(`${scheme} ${CHALLENGE.toString('base64')}`);
  }
  if (message[8] === 3 && socket.challenged) {
    const start = message.readUInt32LE(40);
    socket.user = message.toString('utf16le', start, start + message.readUInt16LE(36));
    socket.challenged = false;
  }
  if (!socket.user) return challenge(scheme);
  return response.req.on('end', () => response.end(`page of ${socket.user}`)).resume();
}
