// The proxy's own socket, with or without TLS.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type RequestListener, type Server } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { LensError } from '../base/failure';
import { fileError } from '../base/files';
import { MAX_CONCURRENT_CALLS } from '../base/limits';
import type { Listening } from './protection/protection';

// A model may take many minutes, so only the client decides when to give up.
const OPTIONS = { noDelay: true, requestTimeout: 0, headersTimeout: 60_000, keepAliveTimeout: 120_000 };
const FROM_THIS_MACHINE: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** `url` works on this machine. */
export async function listen(
  { host, tls }: Listening,
  port: number,
  onRequest: RequestListener,
): Promise<{ server: Server; url: string }> {
  const server = tls ? await secureServer(tls, onRequest) : createServer(OPTIONS, onRequest);
  await once(server.listen({ port, host, backlog: MAX_CONCURRENT_CALLS }), 'listening').catch(
    ({ code }: NodeJS.ErrnoException) => {
      throw code === 'EADDRINUSE' || code === 'EACCES'
        ? new LensError('unreachable', `The proxy cannot listen on port ${port} (${code}). Choose another.`)
        : new LensError('usage', `The proxy cannot listen on ${host} (${code}). Give an address of this machine.`);
    },
  );
  const shown = FROM_THIS_MACHINE[host] ?? host;
  const address = `${isIPv6(shown) ? `[${shown}]` : shown}:${(server.address() as AddressInfo).port}`;
  return { server, url: `${tls ? 'https' : 'http'}://${address}` };
}

async function secureServer(
  { certificateFile, keyFile }: NonNullable<Listening['tls']>,
  onRequest: RequestListener,
): Promise<Server> {
  const [cert, key] = await Promise.all([readPem(certificateFile, 'CERTIFICATE'), readPem(keyFile, 'PRIVATE KEY')]);
  if (key.includes('ENCRYPTED'))
    throw new LensError('usage', `The key in ${keyFile} has a passphrase. Save a copy without one: openssl pkey.`);
  const https = await import('node:https');
  try {
    return https.createServer({ ...OPTIONS, cert, key }, onRequest);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const remedy = 'Check that both are whole, and belong together.';
    throw new LensError('usage', `${certificateFile} and its key cannot be used (${code}). ${remedy}`);
  }
}

async function readPem(file: string, kind: string): Promise<string> {
  const bytes = await readFile(file).catch((error: unknown) => Promise.reject(fileError('read', file, error)));
  const block = new RegExp(`-----BEGIN [A-Z ]*${kind}-----[^]*?-----END [A-Z ]*${kind}-----`, 'g');
  // Dropping zero bytes reads UTF-16 too.
  const blocks = bytes.toString('latin1').replaceAll('\0', '').match(block);
  if (blocks) return blocks.join('\n').replace(/[ \t]*[\r\n]\s*/g, '\n');
  throw new LensError('usage', `${file} holds no ${kind.toLowerCase()} as PEM. Name a file that does.`);
}
