export const DEFAULT_RETENTION: Retention = { days: 30, calls: 100_000 };
export const DAY_MS = 86_400_000;

export interface Retention {
  days: number;
  calls: number;
}

export interface Limits {
  /** Calls that started before this are forgotten. */
  before: number;
  calls: number;
}

/**
 * A benchmark can make thousands of calls in a minute, and a log can bring as many at once. So their calls, and a
 * check's, are counted apart from the traffic that we measured, and never push it out.
 */
export type Origin = 'traffic' | 'benchmark' | 'log';
export const ORIGINS: Origin[] = ['traffic', 'benchmark', 'log'];
export const originOf = (source: unknown): Origin =>
  source === 'benchmark' || source === 'check' ? 'benchmark' : source === 'log' ? 'log' : 'traffic';

/** The others each take the room that traffic leaves, and at least a tenth, so that a full history still shows new calls. */
export function roomFor(origin: Origin, limit: number, trafficCalls: number): number {
  return origin === 'traffic' ? limit : Math.max(limit - trafficCalls, Math.floor(limit / 10));
}
