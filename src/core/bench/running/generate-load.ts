import { setTimeout as sleep } from 'node:timers/promises';
import { TimeSlice } from '../../base/time-slice';
import type { Call } from '../../calls/call';
import type { Random } from '../../stats/random';
import { dueTimes, type Load } from './load-plan';
import { StepLength } from './step-length';

export const FAILURES_BEFORE_STOP = 10;

/** `scheduledAt` is a `performance.now()` value, and null when there is no schedule. */
export type MakeCall = (scheduledAt: number | null) => Promise<Call['outcome']>;

/** Starts calls as `load` says, and while `mayStart` agrees, and waits for all of them. */
export async function generateLoad(
  load: Load,
  makeCall: MakeCall,
  random: Random,
  signal: AbortSignal,
  mayStart: ((started: number) => Promise<boolean>) | null = null,
): Promise<'done' | 'kept-failing'> {
  const inFlight = new Set<number>();
  const failures = new FailureStreak();
  const giveUp = new AbortController();
  const stopped = AbortSignal.any([signal, giveUp.signal]);
  let onCallEnded = (): void => undefined;
  const aCallEnds = (): Promise<void> => new Promise((resolve) => (onCallEnded = resolve));

  const startedAt = performance.now();
  const schedule = load.rate === null ? null : dueTimes(load, load.rate, random);
  const length = new StepLength(load);
  const slice = new TimeSlice();
  for (let started = 0; ;) {
    const dueMs = schedule?.next().value ?? 0;
    if (!length.wantsCall(started, dueMs) || (mayStart && !(await mayStart(started)))) break;
    if (schedule) await sleepUntil(startedAt + dueMs, stopped);
    while (inFlight.size >= load.concurrency) await aCallEnds();
    // A burst of starts must not keep the event loop from stamping replies.
    if (slice.isOver) await slice.next();
    if (stopped.aborted || (load.rate === null && started > 0 && performance.now() - startedAt >= load.durationMs))
      break;

    const serial = started++;
    inFlight.add(serial);
    void makeCall(load.rate === null ? null : startedAt + dueMs).then((outcome) => {
      inFlight.delete(serial);
      length.noteEnd(serial, dueMs, performance.now() - startedAt, outcome === 'ok');
      failures.note(outcome, started);
      if (failures.isHopeless(inFlight)) giveUp.abort();
      onCallEnded();
    });
  }
  while (inFlight.size > 0) await aCallEnds();
  return giveUp.signal.aborted ? 'kept-failing' : 'done';
}

/**
 * Counts failures in a row. A busy server refuses new calls at once while it still works on older ones, so the run is
 * given up only when no call from before the streak is left in flight.
 */
export class FailureStreak {
  private length = 0;
  private startedBefore = 0;

  note(outcome: Call['outcome'], started: number): void {
    if (outcome === 'ok') this.length = 0;
    else if (outcome === 'error' && this.length++ === 0) this.startedBefore = started;
  }

  isHopeless(inFlight: Set<number>): boolean {
    if (this.length < FAILURES_BEFORE_STOP) return false;
    const [oldest = Infinity] = inFlight;
    return oldest >= this.startedBefore;
  }
}

/** A timer can fire a little early, which would make the lag negative. */
export async function sleepUntil(time: number, signal: AbortSignal): Promise<void> {
  while (performance.now() < time && !signal.aborted) {
    await sleep(Math.ceil(time - performance.now()), undefined, { signal }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
  }
}
