// Measuring can wait, since bytes are stamped as they come. Passing a call on cannot, so it gets the thread first.

/** Calls come in bursts, and a client's next call follows the end of its last. */
const QUIET_MS = 8;
/** Work that has waited this long is done whatever else goes on. */
const LONGEST_WAIT_MS = 100;
/** Larger requests do not wait, since a tenth of a second of them can fill a hundred megabytes. */
const LARGEST_WAITING_BYTES = 1024 * 1024;

// One queue for the thread, because it shares out the thread's one event loop.
const waiting = new Set<{ resolve: () => void; dueAt: number }>();
let quietAt = 0;

/** For the moments that decide a time to the first token. */
export function putOffMeasuring(now = performance.now()): void {
  quietAt = now + QUIET_MS;
}

/**
 * Resolves in order, one waiter in each turn of the event loop, once no call has begun or ended for a moment.
 * `heldBytes` is what stays in memory until the work is done.
 */
export function quietMoment(heldBytes = 0): Promise<void> {
  if (heldBytes > LARGEST_WAITING_BYTES) {
    for (const waiter of waiting) waiter.resolve();
    waiting.clear();
    return new Promise((resolve) => setImmediate(resolve));
  }
  return new Promise((resolve) => {
    if (waiting.add({ resolve, dueAt: performance.now() + LONGEST_WAIT_MS }).size === 1) setImmediate(takeTurn);
  });
}

function takeTurn(): void {
  const now = performance.now();
  let mayStart = now >= quietAt;
  for (const waiter of waiting) {
    if (!mayStart && waiter.dueAt > now) break;
    mayStart = false;
    waiting.delete(waiter);
    waiter.resolve();
  }
  if (waiting.size === 0) return;
  if (now >= quietAt) setImmediate(takeTurn);
  else setTimeout(takeTurn, quietAt - now);
}
