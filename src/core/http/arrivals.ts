import type { Socket } from 'node:net';
import { defer } from './deferred-work';

/**
 * Stamps a socket's bytes as they are read, and hands them to its reader later. Parsing one socket's bytes would
 * otherwise delay the stamp of every other socket that is ready at the same moment.
 *
 * `onArrival` gets the stamp just before the reader sees the bytes, the end or the error that it belongs to.
 */
export function stampArrivals(socket: Socket, onArrival: (at: number) => void): void {
  const push = socket.push.bind(socket);
  const destroy = socket.destroy.bind(socket);

  socket.push = (bytes: Buffer | null): boolean => {
    const at = performance.now();
    defer(() => {
      if (socket.destroyed) return;
      onArrival(at);
      push(bytes);
      // The stream would tell its reader a tick later, when the next stamp has replaced this one.
      socket.emit('readable');
      if (bytes === null) socket.read(0);
    });
    return socket.readableLength < socket.readableHighWaterMark;
  };

  // A reset must not overtake the bytes that came before it.
  socket.destroy = (error?: NodeJS.ErrnoException): Socket => {
    if (error?.syscall !== 'read') return destroy(error);
    const at = performance.now();
    defer(() => {
      onArrival(at);
      destroy(error);
    });
    return socket;
  };
}
