import { Samples } from '../stats/samples';
import type { Summary } from '../stats/summary';
import { COLUMN, eachCall, OK, type Series } from './series';

/** Of the successful calls that reasoned. */
export interface ReasoningTotals {
  calls: number;
  /** Those that ended before their answer began. */
  unanswered: number;
  firstAnswerMs: Summary | null;
  reasoningTokens: Summary | null;
  answerTokens: Summary | null;
}

/**
 * It counted reasoning tokens, or its first output was not the answer. An answer that never came is NaN, so differs.
 */
export function hasReasoned(read: (column: number) => number): boolean {
  return (
    read(COLUMN.reasoningTokens) > 0 || (read(COLUMN.ttftMs) >= 0 && read(COLUMN.firstAnswerMs) !== read(COLUMN.ttftMs))
  );
}

export function reasoningOf(all: Series[], since: number): ReasoningTotals {
  const [firstAnswer, reasoning, answer] = [new Samples(), new Samples(), new Samples()];
  const counts = { calls: 0, unanswered: 0 };
  eachCall(all, since, (read) => {
    if (read(COLUMN.outcome) !== OK || !hasReasoned(read)) return;
    counts.calls++;
    if (read(COLUMN.ttftMs) >= 0 && Number.isNaN(read(COLUMN.firstAnswerMs))) counts.unanswered++;
    firstAnswer.add(read(COLUMN.firstAnswerMs));
    reasoning.add(read(COLUMN.reasoningTokens));
    answer.add(read(COLUMN.outputTokens) - read(COLUMN.reasoningTokens));
  });
  return {
    ...counts,
    firstAnswerMs: firstAnswer.summary(),
    reasoningTokens: reasoning.summary(),
    answerTokens: answer.summary(),
  };
}
