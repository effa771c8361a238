import { lookup as dnsLookup } from 'node:dns';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { cancelled } from '../failure';
import { portOf } from './address';
import type { Arrivals } from './arrivals';

export const CONNECT_TIMEOUT_MS = 10_000;

/** Some systems resolve localhost to one family only, while the server listens on the other. */
const lookup: LookupFunction = (hostname, options, callback) => {
  if (hostname !== 'localhost') return dnsLookup(hostname, options, callback);
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  process.nextTick(callback, null, addresses);
};

/** Opens a TCP or TLS connection. `ca` is trusted on top of the usual roots. */
export async function openSocket(
  url: URL,
  ca: string | undefined,
  arrivals: Arrivals,
  signal: AbortSignal | undefined,
): Promise<Socket> {
  // Loaded on demand: it is a noticeable part of the CLI's start-up, and local servers rarely need it.
  const tls = url.protocol === 'https:' ? await import('node:tls') : null;
  if (signal?.aborted) throw cancelled();

  const host = url.hostname.replace(/^\[|\]$/g, '');
  const options = { host, port: portOf(url.href), lookup, autoSelectFamily: true, onread: arrivals.onread };
  const socket = tls
    ? tls.connect({ ...options, servername: isIP(host) ? undefined : host, ca: ca && [...tls.rootCertificates, ca] })
    : connect(options);
  arrivals.attach(socket);
  socket.setNoDelay(true).setKeepAlive(true, 60_000);

  const abort = (): void => void socket.destroy(cancelled());
  const timer = setTimeout(() => {
    socket.destroy(Object.assign(new Error('connect timed out'), { code: 'ETIMEDOUT', syscall: 'connect' }));
  }, CONNECT_TIMEOUT_MS);
  signal?.addEventListener('abort', abort);
  try {
    // The error listener stays, as an idle socket can be reset before anything else listens.
    await new Promise((resolve, reject) => socket.once(tls ? 'secureConnect' : 'connect', resolve).on('error', reject));
    return socket;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}
