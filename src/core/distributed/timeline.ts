import type { BenchCall, StepRecorder, Work } from '../bench/for-workers';

/** A call that a worker has begun. */
export interface Flight {
  /** On the master's clock. */
  at: number;
  work: Work;
  index?: number;
  landed?: { call: Omit<BenchCall, 'index'>; tools: string[] };
}

/** Numbers the calls of all workers in the order in which they began, however their reports cross on the way. */
export class Timeline {
  private unnumbered: Flight[] = [];
  private readonly heardUpTo: number[];

  constructor(
    private readonly recorder: Pick<StepRecorder, 'start' | 'add'>,
    workers: number,
  ) {
    this.heardUpTo = Array<number>(workers).fill(-Infinity);
  }

  begin(at: number, work: Work): Flight {
    const flight = { at, work };
    this.unnumbered.push(flight);
    return flight;
  }

  land(flight: Flight, landed: NonNullable<Flight['landed']>): void {
    flight.landed = landed;
    this.record(flight);
  }

  /** This worker has no further start before `time`. */
  advance(worker: number, time: number): void {
    this.heardUpTo[worker] = time;
    const settled = Math.min(...this.heardUpTo);
    const due = this.unnumbered.filter(({ at }) => at <= settled).sort((a, b) => a.at - b.at);
    this.unnumbered = this.unnumbered.filter(({ at }) => at > settled);
    for (const flight of due) {
      flight.index = this.recorder.start(flight.work);
      this.record(flight);
    }
  }

  private record({ index, landed }: Flight): void {
    if (index === undefined || !landed) return;
    const toolCalls = landed.tools.map((name) => ({ id: null, name, arguments: '' }));
    this.recorder.add(Object.assign(landed.call, { index }), { text: '', reasoning: '', toolCalls });
  }
}
