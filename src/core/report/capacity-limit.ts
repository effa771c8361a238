import type { Run } from '../bench/for-reports';

/** The calls in flight that a capacity search found the server to hold. For a rate, their mean by Little's law. */
export function inFlightLimitOf({ capacity, steps, status }: Run): number | null {
  const held = status !== 'running' && typeof capacity === 'number' ? steps[capacity] : undefined;
  if (!held) return null;
  if (held.rate === null) return held.concurrency;
  return held.e2eMs && Math.max(1, Math.floor((held.rate * held.e2eMs.mean) / 1000));
}
