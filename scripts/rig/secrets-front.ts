// In a browser, VS Code keeps secrets in the page's storage, encrypted with a key whose other half it asks its server
// for. The bare VS Code server has no route for that, so secrets would end with the page. This adds the route.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, request as forward, type IncomingMessage, type Server } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import path from 'node:path';
import type { Duplex } from 'node:stream';

const HOST = '127.0.0.1';

/** Passes everything else on to the VS Code server at `serverPort`. */
export async function startSecretsFront(
  dataDir: string,
  serverPort: number,
  token: string,
): Promise<{ port: number; close(): void }> {
  const keyFile = path.join(dataDir, 'secrets-key');
  if (!existsSync(keyFile)) writeFileSync(keyFile, randomBytes(32), { mode: 0o600 });
  const key = readFileSync(keyFile);

  const front = createServer((request, response) => {
    const { method, url, headers } = request;
    if (method === 'POST' && url === '/mint-key') {
      const hasToken = headers.cookie?.split(/; */).includes(`vscode-tkn=${token}`);
      return void (hasToken ? response.end(key) : response.writeHead(403).end());
    }
    const onward = forward({ host: HOST, port: serverPort, method, path: url, headers, agent: false }, (reply) =>
      reply.on('error', () => response.destroy()).pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    request.pipe(onward.on('error', () => response.destroy()));
  });
  front.on('upgrade', (request, socket, head) => relaySocket(request, socket, head, serverPort));
  const port = await listenAsBefore(front, path.join(dataDir, 'port'));
  return { port, close: () => front.close().closeAllConnections() };
}

function relaySocket({ method, url, headers }: IncomingMessage, socket: Duplex, head: Buffer, port: number): void {
  const onward = connect({ host: HOST, port, noDelay: true });
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}\r\n`);
  onward.write(`${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n`);
  onward.write(head);
  for (const [from, to] of [
    [socket, onward],
    [onward, socket],
  ] as const)
    from.on('error', () => to.destroy()).pipe(to);
}

/** A browser has separate storage for each port, so secrets outlast a restart only on the same one. */
async function listenAsBefore(server: Server, portFile: string): Promise<number> {
  const usual = existsSync(portFile) ? Number(readFileSync(portFile, 'utf8')) || 0 : 0;
  await once(server.listen(usual, HOST), 'listening').catch(() => {
    console.warn(`Port ${usual} is taken, so keys that you set in earlier runs are not available in this one.`);
    return once(server.listen(0, HOST), 'listening');
  });
  const { port } = server.address() as AddressInfo;
  if (usual === 0) writeFileSync(portFile, String(port));
  return port;
}
