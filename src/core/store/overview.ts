// What the sidebar and the status bar show.
import { groupBy } from '../base/group-by';
import { type ObjectiveResult } from '../objectives/objectives';
import { readTrafficObjectives } from '../objectives/read-objectives';
import type { CallRecord } from '../records/record';
import { sameModelName } from '../runtimes/endpoint';
import { decodeSpeed } from '../stats/speed';
import type { CallStore } from './call-store';
import { judgeSeries } from './compliance';
import { recentTtftMs } from './recent-ttft';
import { totalsByModel, totalsOf, type ModelTotals, type Totals } from './services';

const TREE_WINDOW_MS = 86_400_000;

export interface Goal {
  /** An `endpointKey`. */
  endpoint: string;
  /** Null for the whole endpoint. */
  model: string | null;
  objectives: string[];
}

export interface Overview {
  endpoints: { endpoint: string; totals: Totals; models: (ModelTotals & { recentTtftMs: number[] })[] }[];
  goals: (Goal & { results: ObjectiveResult[] })[];
  lastCall: CallRecord | null;
}

/** The start of the earliest call that an overview looks at. */
export const overviewSince = (goalWindowMs: number, now: number): number =>
  now - Math.max(TREE_WINDOW_MS, goalWindowMs);

/** Objectives leave benchmarks out, since those overload a server on purpose. */
export function overviewOf(store: CallStore, goals: Goal[], goalWindowMs: number, now: number): Overview {
  const since = now - TREE_WINDOW_MS;
  const traffic = store.series({ withBenchmarks: false });
  return {
    endpoints: [...groupBy(store.series({ withBenchmarks: true }), ({ endpoint }) => endpoint)].flatMap(
      ([endpoint, group]) => {
        const totals = totalsOf(group, since);
        const byModel = groupBy(group, ({ key }) => key.model);
        const models = totalsByModel(group, since).map((each) => ({
          ...each,
          recentTtftMs: recentTtftMs(byModel.get(each.model) ?? [], since),
        }));
        return totals ? [{ endpoint, totals, models }] : [];
      },
    ),
    goals: goals.map((goal) => {
      const covered = traffic.filter(
        ({ endpoint, key }) =>
          endpoint === goal.endpoint && (goal.model === null || sameModelName(key.model, goal.model)),
      );
      return {
        ...goal,
        results: judgeSeries(covered, now - goalWindowMs, goal.objectives.flatMap(readTrafficObjectives)),
      };
    }),
    lastCall: store.endedSince(since, 1)[0] ?? null,
  };
}

/** The median decode speed in all of history, keyed by `endpointKey`, a newline, and the model. */
export function speedsOf(store: CallStore): Map<string, number | null> {
  const groups = groupBy(store.series({ withBenchmarks: true }), ({ endpoint, key }) => `${endpoint}\n${key.model}`);
  // The two clocks are never mixed, so the server's log counts only for a model that we have not measured.
  const speedOf = (totals: Totals | null): number | null =>
    decodeSpeed((totals?.tpotMs ?? totals?.logged?.tpotMs)?.p50);
  return new Map([...groups].map(([key, group]) => [key, speedOf(totalsOf(group, 0))]));
}
