import type { BenchCall, StepRecorder, Work } from '../bench/for-workers';

/** A call that a worker has begun. */
export interface StartedCall {
  /** On the master's clock. */
  at: number;
  work: Work;
  index?: number;
  ended?: { call: Omit<BenchCall, 'index'>; tools: string[] };
}

/** Numbers the calls of all workers in the order in which they began, however their reports cross on the way. */
export class CallOrder {
  private unnumbered: StartedCall[] = [];
  private readonly heardUpTo: number[];

  constructor(
    private readonly recorder: Pick<StepRecorder, 'start' | 'add'>,
    workers: number,
  ) {
    this.heardUpTo = Array<number>(workers).fill(-Infinity);
  }

  begin(at: number, work: Work): StartedCall {
    const started = { at, work };
    this.unnumbered.push(started);
    return started;
  }

  end(started: StartedCall, ended: NonNullable<StartedCall['ended']>): void {
    started.ended = ended;
    this.record(started);
  }

  /** This worker has no further start before `time`. */
  advance(worker: number, time: number): void {
    this.heardUpTo[worker] = time;
    const settled = Math.min(...this.heardUpTo);
    const due = this.unnumbered.filter(({ at }) => at <= settled).sort((a, b) => a.at - b.at);
    this.unnumbered = this.unnumbered.filter(({ at }) => at > settled);
    for (const started of due) {
      started.index = this.recorder.start(started.work);
      this.record(started);
    }
  }

  private record({ index, ended }: StartedCall): void {
    if (index === undefined || !ended) return;
    const toolCalls = ended.tools.map((name) => ({ id: null, name, arguments: '' }));
    this.recorder.add(Object.assign(ended.call, { index }), { text: '', reasoning: '', toolCalls });
  }
}
