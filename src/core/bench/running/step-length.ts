// Decides when a step has sent enough. At a set rate, one of automatic length goes on while a queue may be growing.
import { trendOf } from '../../stats/trend';
import { HELD_SHARE } from '../results/set-rate';
import { MAX_CALLS_PER_STEP } from '../settings/common-settings';
import type { Load } from './load-plan';

/** Few enough that judging them does not delay the stamping of replies. */
const POINTS_PER_BATCH = 200;
/** Latency that rises by less than this over the whole step is jitter. */
const LEAST_RISE_MS = 50;
/** More calls could not change the verdict after a slope this steep, or after this rise among evenly spaced calls. */
const CLEAR = { slope: 0.3, riseMs: 1000, callLengths: 10, errors: 3 };

export class StepLength {
  /** The calls that it is to make, as far as is known now. */
  private requests: number;
  private firstEndMs = Infinity;
  private readonly latencies: [dueMs: number, latencyMs: number][] = [];

  constructor(private readonly load: Load) {
    this.requests = load.requests;
  }

  /** Times are from the step's start. */
  noteEnd(serial: number, dueMs: number, endMs: number, succeeded: boolean): void {
    this.firstEndMs = Math.min(this.firstEndMs, endMs);
    if (succeeded && this.mayGoOn && serial % Math.ceil(this.load.requests / POINTS_PER_BATCH) === 0)
      this.latencies.push([dueMs, endMs - dueMs]);
  }

  /** Whether another call follows the `started` so far. */
  wantsCall(started: number, dueMs: number): boolean {
    const { durationMs, callLengths, requests } = this.load;
    if (dueMs >= durationMs || started >= MAX_CALLS_PER_STEP) return false;
    if (started < this.requests || (!!callLengths && dueMs < this.firstEndMs * callLengths)) return true;
    if (!this.mayGoOn || !this.isInDoubt(dueMs)) return false;
    // Random gaps add up to the exact rate once in each batch of this size.
    const batch = Math.max(1, requests - 1);
    while (this.requests <= started) this.requests += batch;
    return true;
  }

  /** Workers would each decide for themselves, and those that went on would measure a lighter load. */
  private get mayGoOn(): boolean {
    return !!this.load.callLengths && (this.load.turn?.of ?? 1) === 1;
  }

  private isInDoubt(elapsedMs: number): boolean {
    const trend = trendOf(this.latencies);
    if (!trend) return false;
    const [least, most] = [trend.slope - trend.error * CLEAR.errors, trend.slope + trend.error];
    // A server that shares its time among calls slows down at first, even at a rate that it can hold.
    const hasSettled = elapsedMs > this.firstEndMs * CLEAR.callLengths;
    const hasRisenFar = this.load.arrival === 'constant' && least * elapsedMs > CLEAR.riseMs;
    const isClear = hasSettled && (least > CLEAR.slope || hasRisenFar);
    return !isClear && most > 1 - HELD_SHARE && most * elapsedMs > LEAST_RISE_MS;
  }
}
