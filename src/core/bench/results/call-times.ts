// When the calls of a step ran, on the run's clock.
import { groupBy } from '../../base/group-by';
import { sum } from '../../stats/summary';
import type { BenchCall } from './run';

export const succeeded = (calls: BenchCall[]): BenchCall[] => calls.filter(({ outcome }) => outcome === 'ok');

/** At a set rate, when the call should have started. Otherwise when it did. */
export const dueOf = (call: BenchCall): number => call.startMs - (call.lagMs ?? 0);
export const endOf = (call: BenchCall): number => call.startMs + (call.e2eMs ?? 0);

// Not `Math.min(...times)`, which overflows the stack in a long step.
export const earliest = (times: number[]): number => times.reduce((a, b) => Math.min(a, b), Infinity);
export const latest = (times: number[]): number => times.reduce((a, b) => Math.max(a, b), -Infinity);

export const byRound = (calls: BenchCall[]): Map<number, BenchCall[]> => groupBy(calls, ({ round }) => round);

/** The calls of each round that ended by themselves. A cancelled one says nothing about the server. */
export function endedRounds(calls: BenchCall[]): BenchCall[][] {
  return [...byRound(calls.filter(({ outcome }) => outcome !== 'cancelled')).values()];
}

/** From the first start to the last end, without the pauses between rounds. */
export function activeTime(calls: BenchCall[]): number {
  return sum(endedRounds(calls).map((round) => latest(round.map(endOf)) - earliest(round.map((call) => call.startMs))));
}
