// What a compaction cost: writing the summary, and reading the shortened conversation.
import * as v from 'valibot';
import { uncachedOf } from '../../calls/call-facts';
import type { PromptFacts } from '../../records/prompt-facts';
import { endOfCall } from '../../records/record';
import type { CallRecord } from '../../records/record';
import { sum } from '../../stats/summary';
import { countOf, formatCount } from '../../text/format';
import type { Neighbour } from '../neighbours';
import { sampleOf, type NewTurn, type Turn } from '../turn';
import type { Cost, FindingRule } from './finding';

export const COMPACTION_REMEDY = 'That is a cost of a long conversation, and no fault. A larger context puts it off.';
const DISTINCTIVE_CHARS = 12;
/** The tokens that the calls which wrote the summary read. */
const OWN_FACTS = v.object({ summary: v.object({ tokens: v.number() }) });

export const compaction: FindingRule = {
  cause: 'compaction',
  label: 'Compaction',
  noun: null,
  find: ({ turn, continued, recent, readingMs }) =>
    continued?.comparison.change?.kind === 'compaction'
      ? costOfCompaction(turn, continued.before, recent, readingMs)
      : undefined,
  diagnose: () => ({ kind: 'compaction', what: 'The agent compacted its conversation', remedy: COMPACTION_REMEDY }),
  describeCost: describeCompaction,
};

/** From its second half, since an agent can leave out the notes that a summary starts with. */
export function sampleOfSummary(reply: string): string {
  return sampleOf(reply.slice(reply.length > 400 ? reply.length * 0.7 : 0)).split('\n')[0] ?? '';
}

function costOfCompaction(turn: NewTurn, before: Turn, recent: Neighbour[], readingMs: number | null): Cost {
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
  Object.assign(turn.facts, { summary: { tokens, ms } });
  return { rereadTokens: own === null || tokens === null ? null : own + tokens, lostMs: ms + (readingMs ?? 0) };
}

const tokensRead = (record: CallRecord): number | null => (record.cachedTokens === null ? null : uncachedOf(record));

function wroteSummary({ record, facts, summarySample }: Neighbour, turn: NewTurn, before: Turn): boolean {
  if (summarySample === undefined || record.outcome !== 'ok') return false;
  const isRecentInSession = record.sessionId === turn.record.sessionId && endOfCall(record) >= before.record.startedAt;
  const start = turn.texts.parts.messages.slice(0, 3);
  const isQuoted = summarySample.length >= DISTINCTIVE_CHARS && start.some(({ text }) => text.includes(summarySample));
  return isQuoted || (isRecentInSession && facts.purpose === 'summary');
}

function describeCompaction(tokens: number | null, time: string | null, facts: PromptFacts[]): string {
  const summaryTokens = sum(facts.map((each) => (v.is(OWN_FACTS, each) ? each.summary.tokens : 0)));
  const cost = time ? `That cost ${time}.` : '';
  if (!tokens)
    return summaryTokens ? `The server read ${countOf(summaryTokens, 'token')} to write the summary. ${cost}` : cost;
  const parts = `: ${formatCount(summaryTokens)} to write the summary, and ${formatCount(tokens - summaryTokens)} of the shortened conversation`;
  return `The server read ${countOf(tokens, 'token')} anew${summaryTokens ? parts : ''}. ${cost}`;
}
