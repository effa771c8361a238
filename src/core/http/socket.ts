import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { cancelled, LensError } from '../base/failure';
import { limitWait } from '../base/time-limit';
import { portOf } from './address';
import type { Arrivals } from './arrivals';
import { addressesOf, firstToConnect } from './first-to-connect';
import { openTunnel, readProxy } from './http-proxy';
import { bareHost } from './this-machine';
import { secureContext, type Trust } from './trust';

export const CONNECT_TIMEOUT_MS = 10_000;

export interface Route extends Trust {
  /** The HTTP proxy to go through. */
  proxy?: string | undefined;
}

/**
 * Opens a TCP or TLS connection. For plain HTTP through a proxy, it is a connection to the proxy. Without `arrivals` it
 * is an ordinary socket.
 */
export async function openSocket(
  url: URL,
  route: Route,
  arrivals: Arrivals | null,
  signal: AbortSignal | undefined,
): Promise<Socket> {
  // Loaded on demand: it is a noticeable part of the CLI's start-up, and local servers rarely need it.
  const tls = url.protocol === 'https:' ? await import('node:tls') : null;
  if (signal?.aborted) throw cancelled();

  const via = route.proxy ? readProxy(route.proxy) : null;
  const host = bareHost(url);
  const port = portOf((via ?? url).href);
  const giveUp = new AbortController();
  let socket: Socket | undefined;
  const givenUp = new Promise<never>((_resolve, reject) =>
    giveUp.signal.addEventListener('abort', () => reject(giveUp.signal.reason as Error)),
  );
  const inTime = <T>(step: Promise<T>): Promise<T> => Promise.race([givenUp, step]);
  const abort = (): void => giveUp.abort(cancelled());
  signal?.addEventListener('abort', abort);
  let stopTimer: (() => void) | undefined;
  try {
    const secure = tls && {
      servername: isIP(host) ? undefined : host,
      secureContext: await inTime(secureContext(tls, route)),
    };
    const dial = (address: string): Socket => {
      const plain = { host: address, port };
      const stamped = arrivals ? { ...plain, onread: arrivals.onread } : plain;
      return !tls ? connect(stamped) : via ? connect(plain) : tls.connect({ ...stamped, ...secure });
    };
    stopTimer = limitWait(CONNECT_TIMEOUT_MS, () =>
      giveUp.abort(Object.assign(new Error('connect timed out'), { code: 'ETIMEDOUT', syscall: 'connect' })),
    );
    socket = await inTime(addressesOf(bareHost(via ?? url)))
      .then((addresses) => firstToConnect(addresses, dial, giveUp.signal))
      .catch((error: Error) => {
        throw via ? proxyError(via, error) : error;
      });
    if (via && tls) {
      await inTime(openTunnel(socket, via, url));
      // An idle socket can be reset before anything else listens.
      socket = tls.connect({ socket, host, ...secure }).on('error', () => undefined);
    }
    arrivals?.attach(socket);
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    if (tls) await inTime(once(socket, 'secureConnect'));
    return socket;
  } catch (error) {
    socket?.destroy();
    throw error;
  } finally {
    stopTimer?.();
    signal?.removeEventListener('abort', abort);
  }
}

function proxyError(proxy: URL, error: unknown): LensError {
  if (error instanceof LensError) return error;
  const { code } = error as NodeJS.ErrnoException;
  return new LensError(
    'unreachable',
    `The proxy ${proxy.host} cannot be reached (${code}). Check it, or list this host in NO_PROXY.`,
  );
}
