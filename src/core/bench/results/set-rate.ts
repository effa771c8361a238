// Whether a server kept up with calls that were sent at a set rate.
import { median, sum, summarize } from '../../stats/summary';
import { trendOf } from '../../stats/trend';
import { dueOf, earliest, endedRounds, endOf, latest, succeeded } from './call-times';
import type { BenchCall } from './run';

/** Calls that complete at this share of the set rate have kept up with it. */
const KEPT_UP_SHARE = 0.9;
/** A promise about the long run needs more: a rate that is a few percent too high also ends in an endless queue. */
export const HELD_SHARE = 0.98;
/** Ending less than this far behind the schedule is within the jitter of timers and of a busy machine. */
const JITTER_MS = 100;
const CLEAR_TREND = 2.5;
/** How many times the shortfall that chance brings about an overload has to show. */
const BY_CHANCE = { steep: 0.8, slow: 1 };

/** Null when no round had two successful calls. */
export function completionRate(calls: BenchCall[]): number | null {
  const { completions, completingMs } = spansOf(calls);
  return completions > 0 && completingMs > 0 ? (completions * 1000) / completingMs : null;
}

/** Whether completing the calls took so much longer than sending them that they ran at under `share` of the rate. */
export function endedBehind(calls: BenchCall[], share = KEPT_UP_SHARE): boolean {
  const { sendingMs, completingMs } = spansOf(calls);
  return sendingMs < completingMs * share && completingMs - sendingMs > JITTER_MS;
}

/** Whether the server fell behind and was still doing so when the sending stopped, so that a longer run would be worse. */
export function isFallingBehind(calls: BenchCall[], rate: number, share = KEPT_UP_SHARE): boolean {
  // Both further signs are asked to be only half as large, since each is measured more roughly than the first.
  const halfShortfall = (1 - share) / 2;
  return (
    endedBehind(calls, share) && latencyRises(calls, halfShortfall) && lateRate(calls) < rate * (1 - halfShortfall)
  );
}

/** Whether the queue grows for good: steeply, or slowly but for so long that chance cannot explain it. */
export function isOverloaded(calls: BenchCall[], rate: number): boolean {
  if (!isFallingBehind(calls, rate, HELD_SHARE)) return false;
  const { sendingMs, completingMs } = spansOf(calls);
  const shortfall = 1 - sendingMs / completingMs;
  const chance = shortfallByChance(calls);
  return (
    (isFallingBehind(calls, rate) && shortfall > chance * BY_CHANCE.steep) ||
    (shortfall > chance * BY_CHANCE.slow && risesThroughout(calls))
  );
}

/** Whether the queue grew in a way that only a longer step could tell from chance. */
export function mayBeOverloaded(calls: BenchCall[], rate: number): boolean {
  return isFallingBehind(calls, rate) || (isFallingBehind(calls, rate, HELD_SHARE) && risesThroughout(calls));
}

/** Uneven arrivals and uneven replies make a queue come and go. Over more calls, that evens out. */
function shortfallByChance(calls: BenchCall[]): number {
  const gaps = endedRounds(calls).flatMap((round) => {
    const dues = round.map(dueOf).sort((a, b) => a - b);
    return dues.slice(1).map((due, place) => due - (dues[place] ?? due));
  });
  const lengths = succeeded(calls).map((call) => call.outputTokens ?? 1);
  return Math.sqrt((unevenness(gaps) + unevenness(lengths)) / Math.max(1, gaps.length));
}

/** The variance over the square of the mean. */
function unevenness(values: number[]): number {
  const mean = sum(values) / values.length;
  return mean > 0 ? sum(values.map((value) => (value / mean - 1) ** 2)) / values.length : 0;
}

/** Whether the calls of each third of the step waited longer than those of the third before. One stall does not do that. */
function risesThroughout(calls: BenchCall[]): boolean {
  // A server that shares its time speeds the last calls up once no more arrive, so the step is also judged without them.
  const underLoad = endedRounds(calls).flatMap((round) => {
    const lastDue = latest(round.map(dueOf));
    const firstSpedUp = earliest(round.filter((call) => endOf(call) > lastDue).map(dueOf));
    return round.filter((call) => dueOf(call) < firstSpedUp);
  });
  return [calls, ...(underLoad.length * 2 > calls.length ? [underLoad] : [])]
    .flatMap(latencyTimelines)
    .some((points) => {
      const sorted = points.toSorted(([a], [b]) => a - b);
      const [first, second, third] = [0, 1, 2].map((place) => {
        const part = sorted.slice(
          Math.round((place * sorted.length) / 3),
          Math.round(((place + 1) * sorted.length) / 3),
        );
        return { at: median(part.map(([at]) => at)) ?? 0, ms: median(part.map(([, ms]) => ms)) ?? 0 };
      });
      if (!first || !second || !third) return false;
      const rises = (from: typeof first, to: typeof first): boolean =>
        to.ms - from.ms > (to.at - from.at) * (1 - HELD_SHARE);
      return rises(first, second) && rises(second, third) && third.ms - first.ms > JITTER_MS;
    });
}

/** If all calls were sent before the first one ended, the server took a burst. That it can hold the rate is not shown. */
export function wasOneBurst(calls: BenchCall[]): boolean {
  return endedRounds(calls).every((round) => latest(round.map(dueOf)) < earliest(succeeded(round).map(endOf)));
}

/** The time from the first completion to the last leaves out the length of one call, and so the first completion. */
function spansOf(calls: BenchCall[]): { completions: number; sendingMs: number; completingMs: number } {
  const spans = { completions: 0, sendingMs: 0, completingMs: 0 };
  const spanOf = (times: number[]): number => latest(times) - earliest(times);
  for (const round of endedRounds(calls)) {
    const ends = succeeded(round).map(endOf);
    if (ends.length === 0) continue;
    const sendingMs = spanOf(round.map(dueOf));
    spans.completions += ends.length - 1;
    spans.sendingMs += sendingMs;
    // Calls that end together, as after a slow first one, do not show a rate above the one they were sent at.
    spans.completingMs += Math.max(spanOf(ends), sendingMs);
  }
  return spans;
}

function latencyRises(calls: BenchCall[], leastSlope: number): boolean {
  return latencyTimelines(calls)
    .map(trendOf)
    .some((trend) => trend !== null && trend.slope > leastSlope && trend.slope > trend.error * CLEAR_TREND);
}

/** A queue shows in TTFT, and a server that shares its time among ever more calls in the time of the whole reply. */
function latencyTimelines(calls: BenchCall[]): [dueMs: number, latencyMs: number][][] {
  const usualLength = summarize(succeeded(calls).map((call) => call.outputTokens))?.mean ?? 0;
  const toFirstOutput = (call: BenchCall): number => call.ttftMs ?? call.e2eMs ?? 0;
  // Replies differ in length, which would hide a trend or feign one.
  const atUsualLength = (call: BenchCall): number =>
    call.tpotMs === null ? (call.e2eMs ?? 0) : toFirstOutput(call) + call.tpotMs * usualLength;

  return [toFirstOutput, atUsualLength].map((latencyOf) =>
    endedRounds(calls).flatMap((round) => {
      const origin = earliest(round.map(dueOf));
      return succeeded(round).map((call): [number, number] => [dueOf(call) - origin, latencyOf(call)]);
    }),
  );
}

/** Calls completed per second in the second half of the sending, by when a server that only had to settle has done so. */
function lateRate(calls: BenchCall[]): number {
  const halves = endedRounds(calls).map((round) => {
    const to = latest(round.map(dueOf));
    const from = (earliest(round.map(dueOf)) + to) / 2;
    return { ms: to - from, ended: succeeded(round).filter((call) => endOf(call) > from && endOf(call) <= to).length };
  });
  return (sum(halves.map(({ ended }) => ended)) * 1000) / sum(halves.map(({ ms }) => ms));
}
