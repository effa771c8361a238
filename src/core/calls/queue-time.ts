import type { ServerTimes } from '../wire/codec';

interface Evidence {
  ttftMs: number | null;
  /** From the first output to the last. */
  writingMs: number;
  /** The older releases do not report it. */
  cachedTokens: number | null;
}

/** On the older releases, sampling adds at most this share to the time for writing. */
const SAMPLING_SHARE = 0.25;

/**
 * Ollama's queue time is what its total leaves over, and older releases leave the sampling of each token over too. What
 * does not fit before the first output, and shows in the stream as writing that the server did not count, was no queue.
 */
export function queueMsOf(server: ServerTimes, { ttftMs, writingMs, cachedTokens }: Evidence): number | null {
  const { loadMs, queueMs, prefillMs, decodeMs } = server;
  if (queueMs === null || decodeMs === null) return queueMs;
  if (ttftMs === null) {
    const isOlderOllama = loadMs !== null && cachedTokens === null;
    // Without a stream, nothing tells a short queue from sampling.
    return isOlderOllama && queueMs > 0 && queueMs <= decodeMs * SAMPLING_SHARE ? null : queueMs;
  }
  const roomMs = ttftMs - (loadMs ?? 0) - (prefillMs ?? 0);
  return Math.min(queueMs, Math.max(0, roomMs, queueMs - (writingMs - decodeMs)));
}
