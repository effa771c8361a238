// Calls whose order, times and lengths are laid down beforehand, by a recorded session or a trace.
import type { ReplyContent } from '../../calls/call';
import type { BenchCall } from '../results/run';
import type { Work } from './driver';

export type SentCall = ReplyContent & { call: BenchCall };
/** `scheduledAt` is a `performance.now()` value, and null when the call waits for others rather than for the clock. */
export type SendCall = (work: Work, scheduledAt: number | null) => Promise<SentCall>;

export interface Script {
  calls: number;
  play(send: SendCall, signal: AbortSignal): Promise<'done' | 'kept-failing'>;
}
