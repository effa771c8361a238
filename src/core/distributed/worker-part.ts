import type { Load, Work, WorkerShare } from '../bench/for-workers';
import { summarize } from '../stats/summary';
import { PromptQueue } from './prompt-dealer';
import type { ReportOf } from './messages';
import { rateOf } from './shares';
import type { StartedCall, CallOrder } from './call-order';
import type { ClockReading, WorkerLink } from './worker-link';

/** One worker's part in one step, as the master sees it. */
export class WorkerPart {
  readonly queue: PromptQueue;
  clock: ClockReading = { aheadMs: 0, errorMs: 0 };
  end: ReportOf<'calls'>['end'] = null;
  lastFailure = '';
  private readonly inFlight = new Map<number, StartedCall>();
  private started = 0;
  private readonly requests = { sent: 0, ok: 0, failed: 0 };
  private readonly ttfts: number[] = [];
  private readonly lags: number[] = [];

  /** `generated` stands for each of its prompts, unless they are the user's own. */
  constructor(
    readonly link: WorkerLink,
    readonly load: Load,
    private readonly generated: Work | null,
  ) {
    this.queue = new PromptQueue(load, (order) => link.send(order));
  }

  /** Only when a call began is moved to the master's clock. Its durations stay as the worker measured them. */
  take({ starts, ends, upTo, end }: ReportOf<'calls'>, callOrder: CallOrder, origin: number): void {
    const { link, requests, clock } = this;
    const own = this.queue.take(starts.length);
    for (const [nth, at] of starts.entries()) {
      const work = this.generated ?? own[nth];
      if (work) this.inFlight.set(this.started, callOrder.begin(at - clock.aheadMs, work));
      this.started++;
    }
    for (const { serial, call, sentAt, lagMs, tools } of ends) {
      const started = this.inFlight.get(serial);
      if (!started) continue;
      this.inFlight.delete(serial);
      requests.sent++;
      if (call.outcome === 'ok') requests.ok++;
      if (call.outcome === 'error') requests.failed++;
      if (call.outcome === 'ok' && call.ttftMs !== null) this.ttfts.push(call.ttftMs);
      if (lagMs !== null) this.lags.push(lagMs);
      if (call.error) this.lastFailure = call.error.message;
      const placed = { round: 0, startMs: sentAt - clock.aheadMs - origin, lagMs, worker: link.place };
      callOrder.end(started, { call: Object.assign(call, placed), tools });
    }
    callOrder.advance(link.place, upTo - clock.aheadMs);
    this.end = end;
  }

  get share(): WorkerShare {
    const { link, load, end } = this;
    return {
      worker: link.place,
      concurrency: load.concurrency,
      rate: rateOf(load),
      requests: this.requests,
      ttftMs: summarize(this.ttfts),
      lagMs: summarize(this.lags),
      startLagMs: end?.startLagMs ?? null,
      loopDelayP99Ms: end?.loopDelayP99Ms ?? null,
      promptWaitMs: end?.promptWaitMs ?? null,
      clockErrorMs: this.clock.errorMs,
      lost: end === null,
    };
  }
}
