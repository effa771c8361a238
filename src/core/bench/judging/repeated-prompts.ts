// Sets how much of each call's prompt may have come from a cache that the server does not report.
import { median, sum } from '../../stats/summary';
import type { PromptOverlap } from '../prompts/sent-prompts';
import { succeeded } from '../results/call-times';
import { SMALL_REPEAT } from '../results/delivery';
import type { BenchCall, Step } from '../results/run';

/** A server that reports no cached token is believed, unless a repeated prompt is read this much faster than a new one. */
const CLEAR_SAVING = { ratio: 0.4, ms: 50 };

/** The times that a prompt took when it was new, and now. */
export interface ReadingTimes {
  coldMs: number;
  nowMs: number;
}

export class RepeatedPrompts {
  /** Set by `settle` where an earlier run had the prompts, and the time that they took then is known. */
  sinceEarlierRun: ReadingTimes | null = null;
  /** Set by `settle` where most of what was repeated is from an earlier run. */
  isFromEarlierRun = false;
  private readonly inFlight = new Map<number, PromptOverlap>();
  /** By the index of each call that repeated more of an earlier run than of this one. */
  private readonly fromEarlier = new Map<number, Pick<PromptOverlap, 'inThisRun'> & { times: ReadingTimes | null }>();

  constructor(private readonly step: Pick<Step, 'concurrency' | 'rate'>) {}

  start(index: number, repeat: PromptOverlap): void {
    this.inFlight.set(index, repeat);
  }

  end(call: BenchCall): void {
    const repeat = this.inFlight.get(call.index);
    if (!repeat) return;
    this.inFlight.delete(call.index);
    const { chars, inThisRun, inEarlierRuns, earlierPace } = repeat;
    call.repeatedShare = Math.round(Math.max(inThisRun, inEarlierRuns) * 100) / 100;
    if (call.outcome === 'error') return;

    const nowMs = readingMs(call);
    // TTFT includes waiting, which differs with the load.
    const setting = call.server.prefillMs === null ? `${this.step.concurrency} ${this.step.rate}` : 'server';
    const isNew = call.repeatedShare <= SMALL_REPEAT && !call.cachedTokens;
    repeat.remember(isNew && nowMs ? { msPerChar: nowMs / chars, setting } : earlierPace);
    if (inEarlierRuns <= Math.max(inThisRun, SMALL_REPEAT) || call.outcome !== 'ok') return;
    const times = nowMs && earlierPace?.setting === setting ? { coldMs: earlierPace.msPerChar * chars, nowMs } : null;
    this.fromEarlier.set(call.index, { inThisRun, times });
  }

  /** Lets the times overrule both the hashes and the server, where they are clear. */
  settle(calls: BenchCall[], beganUnloaded: boolean): void {
    const ok = succeeded(calls);
    const earlier = ok.filter(({ index }) => this.fromEarlier.has(index));
    const timed = [...this.fromEarlier.values()].flatMap(({ times }) => times ?? []);
    const times = timed.length * 2 >= earlier.length ? medianTimes(timed) : null;
    const share = median(earlier.map((call) => call.repeatedShare ?? 0)) ?? 0;
    // Nearer to the time of a new prompt than to that of a cached one: the server has forgotten them.
    if (times && times.nowMs >= times.coldMs * (1 - share / 2)) {
      for (const call of earlier) call.repeatedShare = this.fromEarlier.get(call.index)?.inThisRun ?? 0;
    } else {
      this.sinceEarlierRun = times;
      this.isFromEarlierRun = earlier.length * 2 > ok.filter((call) => (call.repeatedShare ?? 0) > SMALL_REPEAT).length;
    }

    const reportsOnlyZero = ok.some((call) => call.cachedTokens === 0) && !ok.some((call) => call.cachedTokens);
    // Without a warm-up, the first prompt's time includes loading the model.
    if (reportsOnlyZero && [this.sinceEarlierRun, beganUnloaded ? null : timesWithinStep(ok)].some(isClearSaving))
      for (const call of ok) call.cachedTokens = null;
  }
}

function readingMs({ outcome, server, ttftMs, heldBack }: BenchCall): number | null {
  if (outcome !== 'ok') return null;
  return server.prefillMs ?? (ttftMs === null || heldBack ? null : ttftMs - (server.loadMs ?? 0));
}

function medianTimes(list: ReadingTimes[]): ReadingTimes | null {
  const [coldMs, nowMs] = [median(list.map((each) => each.coldMs)), median(list.map((each) => each.nowMs))];
  return coldMs === null || nowMs === null ? null : { coldMs, nowMs };
}

/** What the mostly repeated prompts took, and would have taken at the pace of the new ones. */
function timesWithinStep(ok: BenchCall[]): ReadingTimes | null {
  const timed = ok.filter((call) => readingMs(call) !== null && call.inputTokens);
  const fresh = timed.filter(({ repeatedShare = 0 }) => repeatedShare <= SMALL_REPEAT);
  if (fresh.length === 0) return null;
  const msPerToken = sum(fresh.map(readingMs)) / sum(fresh.map((call) => call.inputTokens));
  return medianTimes(
    timed
      .filter(({ repeatedShare = 0 }) => repeatedShare > 1 - CLEAR_SAVING.ratio)
      .map((call) => ({ coldMs: msPerToken * (call.inputTokens ?? 0), nowMs: readingMs(call) ?? 0 })),
  );
}

function isClearSaving(times: ReadingTimes | null): boolean {
  return !!times && times.nowMs < times.coldMs * CLEAR_SAVING.ratio && times.coldMs - times.nowMs > CLEAR_SAVING.ms;
}
