import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
import Client from 'undici/lib/dispatcher/client.js';
import { stampArrivals } from './arrivals';

/** One open socket, carrying one request at a time. It never reconnects, so a clock always knows its socket. */
export class Connection {
  /** When the bytes now being parsed were read from the socket. */
  arrivedAt = 0;
  private readonly client: Client;

  constructor(
    origin: string,
    private readonly socket: Socket,
  ) {
    stampArrivals(socket, (at) => (this.arrivedAt = at));
    this.client = new Client(origin, {
      connect: (_options, callback) => {
        // undici expects the answer after its own call has returned.
        queueMicrotask(() => {
          if (this.isOpen) callback(null, socket);
          else callback(Object.assign(new Error('other side closed'), { code: 'UND_ERR_SOCKET' }), null);
        });
      },
      // A model may load for many minutes. The only deadline is the caller's.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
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
