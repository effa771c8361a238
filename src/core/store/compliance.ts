import { judgeObjective, type Objective, type ObjectiveResult } from '../objectives/objectives';
import { COLUMN, eachCall, isLogged, OUTCOMES, wasRefused, type Series } from './series';

export function judgeSeries(all: Series[], since: number, objectives: Objective[]): ObjectiveResult[] {
  const calls: Parameters<typeof judgeObjective>[1] = [];
  // A hit has no times to judge, and a call from a log has none by our clock.
  const served = all.filter((series) => series.key.cache !== 'hit' && !wasRefused(series) && !isLogged(series));
  eachCall(served, since, (read) => {
    const known = (column: number): number | null => (Number.isNaN(read(column)) ? null : read(column));
    calls.push({
      outcome: OUTCOMES[read(COLUMN.outcome)] ?? 'cancelled',
      ttftMs: known(COLUMN.ttftMs),
      firstAnswerMs: known(COLUMN.firstAnswerMs),
      e2eMs: known(COLUMN.e2eMs),
      tpotMs: known(COLUMN.tpotMs),
      maxGapMs: known(COLUMN.maxGapMs),
      sleptMs: known(COLUMN.sleptMs),
    });
  });
  // A call that was not streamed has no TTFT. It is left out, and not counted as missing the objective.
  const canBeJudged = ({ metric }: Objective): typeof calls =>
    metric === 'ttft' || metric === 'answer'
      ? calls.filter(({ outcome, ttftMs }) => outcome !== 'ok' || ttftMs !== null)
      : calls;
  return objectives.map((objective) => judgeObjective(objective, canBeJudged(objective)));
}
