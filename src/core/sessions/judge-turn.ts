// Gives a call its `promptCause`, with the tokens and the time that it cost.
import { endOfCall } from '../records/record';
import { FINDINGS } from './findings/all-findings';
import type { Continued, ServerState } from './findings/finding';
import { cachedReadingOf, paceOf, readingMsOf } from './reading-time';
import type { NewTurn } from './turn';

export function judgeTurn(turn: NewTurn, continued: Continued | undefined, server: ServerState): void {
  const { record } = turn;
  const isComparable = continued?.before.record.outcome === 'ok' && continued.before.record.model === record.model;
  const compared = isComparable ? continued : undefined;
  const before = compared?.before;
  const wasAlone = !server.recent.some((other) => endOfCall(other.record) > record.startedAt + 1);
  const readingMs = readingMsOf(record, wasAlone);
  server.habits.learn(record);
  server.habits.correctCount(turn, before, readingMs);
  Object.assign(turn, paceOf(record, readingMs, before));
  turn.cachedReading = cachedReadingOf(record, readingMs, before) ?? before?.cachedReading;

  const evidence = { ...server, turn, continued, compared, readingMs, wasAlone };
  for (const rule of FINDINGS.toReversed()) {
    const cost = rule.find(evidence);
    if (cost) return void Object.assign(record, { promptCause: rule.cause }, cost);
  }
}
