import type { Load, Work, WorkerShare } from '../bench/for-workers';
import { summarize } from '../stats/summary';
import { Hand } from './dealer';
import type { ReportOf } from './messages';
import { rateOf } from './shares';
import type { Flight, Timeline } from './timeline';
import type { ClockReading, WorkerLink } from './worker-link';

/** One worker's part in one step, as the master sees it. */
export class Part {
  readonly hand: Hand;
  clock: ClockReading = { aheadMs: 0, errorMs: 0 };
  end: ReportOf<'calls'>['end'] = null;
  lastFailure = '';
  private readonly flights = new Map<number, Flight>();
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
    this.hand = new Hand(load, (order) => link.send(order));
  }

  /** Only when a call began is moved to the master's clock. Its durations stay as the worker measured them. */
  take({ starts, ends, upTo, end }: ReportOf<'calls'>, timeline: Timeline, origin: number): void {
    const { link, requests, clock } = this;
    const own = this.hand.play(starts.length);
    for (const [nth, at] of starts.entries()) {
      const work = this.generated ?? own[nth];
      if (work) this.flights.set(this.started, timeline.begin(at - clock.aheadMs, work));
      this.started++;
    }
    for (const { serial, call, sentAt, lagMs, tools } of ends) {
      const flight = this.flights.get(serial);
      if (!flight) continue;
      this.flights.delete(serial);
      requests.sent++;
      if (call.outcome === 'ok') requests.ok++;
      if (call.outcome === 'error') requests.failed++;
      if (call.outcome === 'ok' && call.ttftMs !== null) this.ttfts.push(call.ttftMs);
      if (lagMs !== null) this.lags.push(lagMs);
      if (call.error) this.lastFailure = call.error.message;
      const placed = { round: 0, startMs: sentAt - clock.aheadMs - origin, lagMs, worker: link.place };
      timeline.land(flight, { call: Object.assign(call, placed), tools });
    }
    timeline.advance(link.place, upTo - clock.aheadMs);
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
