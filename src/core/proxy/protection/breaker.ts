export const BREAKER = { failures: 5, slowCalls: 3, openMs: 30_000 };

/** One call's leave to go to the server. It reports what becomes of the call. */
export interface Attempt {
  /** Its first token is overdue. */
  slow(): void;
  /** Its output has begun in time. */
  prompt(): void;
  /** `unknown` is for a call that says nothing of the server, such as a bad or a cancelled one. */
  end(verdict: 'served' | 'failed' | 'unknown'): void;
}

export type BreakerChange = 'failures' | 'slow' | 'closed';

/** Keeps calls from a server that keeps failing or is slow, and lets one through now and then to try it. */
export class Breaker {
  private failures = 0;
  private slowCalls = 0;
  private openedAt: number | null = null;
  private isOnTrial = false;
  /** Rises at every change of state, so that calls from before it no longer count. */
  private round = 0;

  constructor(
    private readonly onChange: (change: BreakerChange) => void,
    private readonly now = (): number => performance.now(),
  ) {}

  get isOpen(): boolean {
    return this.openedAt !== null;
  }

  /** Whether `attempt` would let a call through now. */
  get admits(): boolean {
    return this.openedAt === null || (!this.isOnTrial && this.now() - this.openedAt >= BREAKER.openMs);
  }

  /** Null while calls should go elsewhere. */
  attempt(): Attempt | null {
    if (!this.admits) return null;
    this.isOnTrial = this.isOpen;
    let { round } = this;
    const counts = (): boolean => round === this.round;
    const closeIfOnTrial = (): void => {
      if (!this.isOnTrial) return;
      this.change('closed');
      round = this.round;
    };
    return {
      slow: () => {
        if (counts() && (this.isOnTrial || ++this.slowCalls >= BREAKER.slowCalls)) this.change('slow');
      },
      prompt: () => {
        if (!counts()) return;
        this.slowCalls = 0;
        closeIfOnTrial();
      },
      end: (verdict) => {
        if (!counts()) return;
        if (verdict === 'served') {
          this.failures = 0;
          closeIfOnTrial();
        } else if (verdict === 'unknown') this.isOnTrial = false;
        else if (this.isOnTrial || ++this.failures >= BREAKER.failures) this.change('failures');
      },
    };
  }

  private change(change: BreakerChange): void {
    const wasOpen = this.openedAt !== null;
    this.round++;
    this.failures = this.slowCalls = 0;
    this.isOnTrial = false;
    this.openedAt = change === 'closed' ? null : this.now();
    if (wasOpen !== (this.openedAt !== null)) this.onChange(change);
  }
}
