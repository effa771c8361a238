// How a step's totals are divided between workers.
import { MAX_CONCURRENT_CALLS } from '../base/limits';
import { MAX_CALLS_PER_STEP, type Load } from '../bench/for-workers';
import { sum } from '../stats/summary';

const partOf = (total: number, parts: number, place: number): number =>
  Math.floor(total / parts) + (place < total % parts ? 1 : 0);

/** One load for each worker that has a part. With fewer calls, or fewer in flight, than workers, the rest sit out. */
export function shareOut(load: Load, workers: number): Load[] {
  const { concurrency, rate } = load;
  const requests = Math.min(load.requests, MAX_CALLS_PER_STEP);
  const of = Math.min(workers, concurrency, requests);
  return Array.from({ length: of }, (_, place) => {
    const slots = Math.min(partOf(concurrency, of, place), MAX_CONCURRENT_CALLS);
    if (rate !== null)
      return { ...load, concurrency: slots, requests: partOf(requests, of, place), turn: { place, of, requests } };
    // Every slot gets as many calls, so that the workers end together.
    const calls = Array.from({ length: slots }, (_slot, nth) => partOf(requests, concurrency, place + nth * of));
    return { ...load, concurrency: slots, requests: sum(calls) };
  });
}

/** Calls per second for this share alone. */
export const rateOf = ({ rate, turn }: Load): number | null => rate && rate / (turn?.of ?? 1);
