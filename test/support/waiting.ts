import { setTimeout as sleep } from 'node:timers/promises';

/** Retries `check` until it stops throwing, and rethrows its last error if it never does. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 60_000): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(25);
    }
  }
}

/** For showing that something has stopped: waits until `read` has given one value for `quietMs`, and returns it. */
export function untilUnchanged<T>(read: () => T, quietMs: number): Promise<T> {
  let [value, since] = [read(), Date.now()];
  return eventually(() => {
    if (read() !== value) [value, since] = [read(), Date.now()];
    if (Date.now() - since < quietMs) throw new Error(`It keeps changing, and is now ${value}.`);
    return value;
  });
}
