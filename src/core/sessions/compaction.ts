// What a compaction cost: writing the summary, and reading the shortened conversation.
import { uncachedOf } from '../calls/call-facts';
import type { CallRecord } from '../records/record';
import { sum } from '../stats/summary';
import { endOf, type Neighbour } from './neighbours';
import { sampleOf, type NewTurn, type Turn } from './turn';

const DISTINCTIVE_CHARS = 12;

/** From its second half, since an agent can leave out the notes that a summary starts with. */
export function sampleOfSummary(reply: string): string {
  return sampleOf(reply.slice(reply.length > 400 ? reply.length * 0.7 : 0)).split('\n')[0] ?? '';
}

export function costOfCompaction(
  turn: NewTurn,
  before: Turn,
  recent: Neighbour[],
  readingMs: number | null,
): Pick<CallRecord, 'rereadTokens' | 'lostMs'> {
  const own = tokensRead(turn.record);
  const writers = recent.filter((other) => wroteSummary(other, turn, before));
  if (writers.length === 0) return { rereadTokens: own, lostMs: readingMs };
  const counts = writers.map(({ record, facts }) =>
    // A call that continues no conversation has next to nothing in the cache.
    facts.follows || record.tokensEstimated ? tokensRead(record) : uncachedOf(record),
  );
  const tokens = counts.includes(null) ? null : sum(counts.map(Number));
  const ms = sum(writers.map(({ record }) => record.e2eMs ?? 0));
  for (const writer of writers) writer.summarySample = undefined;
  turn.facts.summary = { tokens, ms };
  return { rereadTokens: own === null || tokens === null ? null : own + tokens, lostMs: ms + (readingMs ?? 0) };
}

const tokensRead = (record: CallRecord): number | null => (record.cachedTokens === null ? null : uncachedOf(record));

function wroteSummary({ record, facts, summarySample }: Neighbour, turn: NewTurn, before: Turn): boolean {
  if (summarySample === undefined || record.outcome !== 'ok') return false;
  const isRecentInSession = record.sessionId === turn.record.sessionId && endOf(record) >= before.record.startedAt;
  const start = turn.texts.parts.messages.slice(0, 3);
  const isQuoted = summarySample.length >= DISTINCTIVE_CHARS && start.some(({ text }) => text.includes(summarySample));
  return isQuoted || (isRecentInSession && facts.purpose === 'summary');
}
