import { setMaxListeners } from 'node:events';
import { TimeSlice } from '../../base/time-slice';
import type { Work } from '../running/driver';
import { FailureStreak, sleepUntil } from '../running/generate-load';
import type { SendCall, SentCall } from '../running/script';
import { MAX_CALLS_PER_STEP } from '../settings/common-settings';
import type { BenchConfig } from '../settings/config';

export const mostCalls = ({ requests }: BenchConfig): number => requests ?? MAX_CALLS_PER_STEP;

/** Sends a script's calls until it is cancelled, reaches the run's limits, or keeps failing. */
export class Playback {
  readonly startedAt = performance.now();
  readonly inFlight = new Set<number>();
  private readonly failures = new FailureStreak();
  private readonly over = new AbortController();
  private readonly stopped: AbortSignal;
  private readonly endsAt: number;
  private started = 0;
  private readonly slice = new TimeSlice();
  ending: 'done' | 'kept-failing' = 'done';

  constructor(
    private readonly config: BenchConfig,
    private readonly sendCall: SendCall,
    signal: AbortSignal,
  ) {
    this.stopped = AbortSignal.any([signal, this.over.signal]);
    setMaxListeners(0, this.stopped);
    this.endsAt = this.startedAt + (config.durationSeconds ?? Infinity) * 1000;
  }

  get isOpen(): boolean {
    return !this.stopped.aborted && performance.now() < this.endsAt;
  }

  /** Returns at once if no call could start at that time. */
  async reach(time: number): Promise<boolean> {
    if (time >= this.endsAt) return false;
    await sleepUntil(time, this.stopped);
    // A burst of starts must not keep the event loop from stamping replies.
    if (this.slice.isOver) await this.slice.next();
    return true;
  }

  async send(work: Work, scheduledAt: number | null): Promise<SentCall> {
    const serial = this.started++;
    if (this.started >= mostCalls(this.config)) this.over.abort();
    this.inFlight.add(serial);
    const sent = await this.sendCall(work, scheduledAt);
    this.inFlight.delete(serial);
    this.failures.note(sent.call.outcome, this.started);
    if (this.failures.isHopeless(this.inFlight)) {
      this.ending = 'kept-failing';
      this.over.abort();
    }
    return sent;
  }
}
