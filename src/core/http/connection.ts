import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import Client from 'undici/lib/dispatcher/client.js';
import { requireWasmRoom } from '../base/wasm-room';
import { Arrivals } from './arrivals';
import { openSocket, type Route } from './socket';

/** Connecting that takes longer was held up by a lookup or a busy server, not by distance. */
const LONGEST_ROUND_TRIP_MS = 100;

let hasRoomForParser = false;

/** One open socket, carrying one request at a time. It never reconnects, so its timestamps are all of that socket. */
export class Connection {
  private readonly client: Client;

  static async open(url: URL, route: Route, signal: AbortSignal | undefined): Promise<Connection> {
    if (!hasRoomForParser) requireWasmRoom();
    hasRoomForParser = true;
    const arrivals = new Arrivals();
    const startedAt = performance.now();
    const socket = await openSocket(url, route, arrivals, signal);
    return new Connection(url.origin, socket, arrivals, Math.min(performance.now() - startedAt, LONGEST_ROUND_TRIP_MS));
  }

  private constructor(
    origin: string,
    private readonly socket: Socket,
    readonly arrivals: Arrivals,
    /** Estimated from how long connecting took. */
    readonly roundTripMs: number,
  ) {
    this.client = new Client(origin, {
      connect: (_options, callback) => {
        // undici needs `callback` to be called asynchronously.
        queueMicrotask(() => {
          if (this.isOpen) callback(null, socket);
          // ECONNRESET, since with its own code for a closed socket undici would try to connect again without end.
          else callback(Object.assign(new Error('other side closed'), { code: 'ECONNRESET' }), null);
        });
      },
      // A model may load for many minutes. The only deadline is the caller's.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
  }

  /** When the bytes now being parsed were read from the socket. */
  get arrivedAt(): number {
    return this.arrivals.at;
  }

  get isOpen(): boolean {
    return !this.socket.destroyed && this.socket.writable;
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    this.client.dispatch(options, handler);
  }

  close(): void {
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }
}
