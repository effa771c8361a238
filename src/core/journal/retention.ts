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

/** A benchmark can make thousands of calls in a minute, so its calls, and a check's, are counted apart from those of real use. */
export type Origin = 'traffic' | 'benchmark';
export const ORIGINS: Origin[] = ['traffic', 'benchmark'];
export const originOf = (source: unknown): Origin =>
  source === 'benchmark' || source === 'check' ? 'benchmark' : 'traffic';

/** Benchmarks take the room that traffic leaves. They always have a tenth more, so that a full history still shows a new run. */
export function roomFor(origin: Origin, limit: number, trafficCalls: number): number {
  return origin === 'traffic' ? limit : Math.max(limit - trafficCalls, Math.floor(limit / 10));
}
