export interface Rate {
  calls: number;
  periodMs: number;
}

/** At most so many calls in any one period. */
export class RateLimit {
  private startTimes: number[] = [];
  private oldest = 0;

  /** Counts a call and returns 0, or returns the milliseconds until it would be allowed. */
  take({ calls, periodMs }: Rate, now: number): number {
    while ((this.startTimes[this.oldest] ?? Infinity) <= now - periodMs) this.oldest++;
    if (this.oldest * 2 > this.startTimes.length) {
      this.startTimes = this.startTimes.slice(this.oldest);
      this.oldest = 0;
    }
    if (this.startTimes.length - this.oldest >= calls) return (this.startTimes.at(-calls) ?? now) + periodMs - now;
    this.startTimes.push(now);
    return 0;
  }
}
