import { cancelled, LensError, toFailure } from '../base/failure';
import { excerpt } from '../base/json';
import { limitWait } from '../base/time-limit';
import { readReport, STEP_SILENCE_MS, type Order, type Report, type ReportOf } from './messages';

/** Before a step no load is running, and an engine may be busy opening its connections. */
const SETUP_SILENCE_MS = 30_000;
const PINGS = 8;

export class WorkerLost extends LensError {}

/** A worker's steady clock against ours. It places calls on the run's timeline, and never enters a latency. */
export interface ClockReading {
  aheadMs: number;
  /** The true difference is within this of `aheadMs`. */
  errorMs: number;
}

/** The master's end of its talk with one worker's engine. */
export class WorkerLink {
  host = 'unknown';
  /** Why nothing more will come from it. */
  private loss: string | null = null;
  private readonly inbox: Report[] = [];
  private wake = (): void => undefined;

  constructor(
    /** In `Run.workers`. */
    readonly place: number,
    private readonly write: (line: string) => void,
  ) {}

  get name(): string {
    return `Worker ${this.place + 1} (${this.host})`;
  }

  send(order: Order): void {
    this.write(JSON.stringify(order));
  }

  take(line: string): void {
    if (this.loss !== null) return;
    try {
      const report = readReport(line);
      if (report.type === 'hello') this.host = excerpt(report.host, 64);
      if (report.type === 'failed') this.lose(excerpt(report.message, 600));
      else this.inbox.push(report);
    } catch (error) {
      this.lose(toFailure(error).message);
    }
    this.wake();
  }

  lose(why: string): void {
    this.loss ??= why;
    this.wake();
  }

  /** What it sent before it was lost is still handed out. */
  async receive<Type extends Report['type']>(type: Type, signal?: AbortSignal): Promise<ReportOf<Type>> {
    const wake = (): void => this.wake();
    // Locust's heartbeats show only that a worker's Python lives, and not the engine behind it.
    const silenceMs = type === 'calls' ? STEP_SILENCE_MS : SETUP_SILENCE_MS;
    const stopWaiting = limitWait(silenceMs, () =>
      this.lose(`It said nothing for ${silenceMs / 1000} s. See whether it is suspended, or its machine overloaded.`),
    );
    signal?.addEventListener('abort', wake);
    while (this.inbox.length === 0 && this.loss === null && !signal?.aborted)
      await new Promise<void>((resolve) => (this.wake = resolve));
    signal?.removeEventListener('abort', wake);
    stopWaiting();

    if (signal?.aborted) throw cancelled();
    const report = this.inbox.shift();
    if (report?.type === type) return report as ReportOf<Type>;
    throw new WorkerLost('unreachable', `${this.name} dropped out. ${this.loss ?? 'It answered out of turn.'}`);
  }

  /** The quickest of several round trips leaves the least room for error. */
  async readClock(signal: AbortSignal): Promise<ClockReading> {
    let best = { aheadMs: 0, errorMs: Infinity };
    for (let ping = 0; ping < PINGS; ping++) {
      const sentAt = performance.now();
      this.send({ type: 'ping' });
      const { now } = await this.receive('pong', signal);
      const errorMs = (performance.now() - sentAt) / 2;
      if (errorMs < best.errorMs) best = { aheadMs: now - sentAt - errorMs, errorMs };
    }
    return best;
  }
}
