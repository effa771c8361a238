// How many calls a step makes, and when each is due.
import { callsToJudge } from '../../objectives/objectives';
import { parseObjective } from '../../objectives/read-objectives';
import type { Random } from '../../stats/random';
import { sum } from '../../stats/summary';
import { MAX_CALLS_PER_STEP } from '../settings/common-settings';
import type { BenchConfig } from '../settings/config';

/** With neither a count nor a duration, a step makes this many calls, or this many for each one in flight, within this time. */
const AUTOMATIC_STEP = { calls: 20, callsPerSlot: 4, seconds: 30 } as const;
/** At a set rate it also lasts as long as this many calls in a row, since a queue needs time to show. */
const CALL_LENGTHS = 3;
const MAX_GAPS_DRAWN = 1000;

export interface Load {
  /** Held or, at a set rate, never exceeded. */
  concurrency: number;
  rate: number | null;
  arrival: 'constant' | 'poisson';
  requests: number;
  /**
   * Set for a step of automatic length at a set rate. It goes on beyond `requests` until it has lasted this many times as
   * long as its first call, and then for as long as a queue may be growing.
   */
  callLengths?: number;
  /** No call is started, or scheduled, after this. */
  durationMs: number;
  /** Several senders take turns on one schedule of `requests` calls, and this one has every `of`th from `place`. */
  turn?: { place: number; of: number; requests: number } | undefined;
}

/** `ownPrompts` is how many the user's file holds. */
export function planLoad(
  { requests, durationSeconds, arrival, objectives }: BenchConfig,
  { concurrency, rate }: Pick<Load, 'concurrency' | 'rate'>,
  ownPrompts?: number,
): Load {
  const load = { concurrency, rate, arrival, durationMs: (durationSeconds ?? Infinity) * 1000 };
  const count = requests ?? (durationSeconds ? MAX_CALLS_PER_STEP : ownPrompts);
  if (count !== undefined) return { ...load, requests: count };
  const automatic = Math.max(
    AUTOMATIC_STEP.calls,
    Math.ceil(rate ?? concurrency) * AUTOMATIC_STEP.callsPerSlot,
    ...objectives.map((objective) => callsToJudge(parseObjective(objective))),
  );
  return {
    ...load,
    requests: Math.min(automatic, MAX_CALLS_PER_STEP),
    callLengths: rate === null ? 0 : CALL_LENGTHS,
    durationMs: AUTOMATIC_STEP.seconds * 1000,
  };
}

/** How far a batch has come, from 0 to 1. Null where no end is known. */
export function shareDone(load: Load, elapsedMs: number, started: number, ended: number): number | null {
  // Once the time is up, the calls in flight still have to end.
  const byTime = Math.min(1, elapsedMs / load.durationMs) * (started > 0 ? ended / started : 0);
  const isOpenEnded =
    (started > load.requests && load.callLengths) || Math.min(load.requests, load.durationMs) === Infinity;
  return isOpenEnded ? null : Math.min(1, Math.max(ended / load.requests, byTime));
}

/** When each call is due at a set rate, in milliseconds from the step's start. */
export function* dueTimes(load: Load, rate: number, random: Random): Generator<number, never> {
  const { arrival, durationMs, turn: { place, of, requests } = { place: 0, of: 1, requests: load.requests } } = load;
  const meanGapMs = 1000 / rate;
  const planned = Math.min(requests, Math.ceil(durationMs / meanGapMs));
  const count = Math.max(1, Math.min(planned - 1, MAX_GAPS_DRAWN));
  for (let done = 0; ; done += count) {
    const gaps = Array.from({ length: count }, () => (arrival === 'poisson' ? -Math.log(1 - random()) : 1));
    // Twenty random gaps can miss their mean by a third, so they are scaled to give exactly the rate that is reported.
    const scale = count / sum(gaps);
    let position = done;
    for (const [index, gap] of gaps.entries()) {
      if ((done + index) % of === place) yield position * meanGapMs;
      position += gap * scale;
    }
  }
}
