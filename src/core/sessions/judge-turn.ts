// Gives a call its `promptCause`, with the tokens and the time that it cost.
import { isKnownToFit, wasCut } from '../records/prompt-cut';
import type { CallRecord } from '../records/record';
import { timeIn } from '../records/waterfall';
import type { CacheHabits } from './cache-habits';
import { costOfEmptyCache, judgeCache } from './cache-loss';
import { costOfCompaction } from './compaction';
import { endOf, findCacheTaker, findMemoryTaker, type Neighbour } from './neighbours';
import type { Comparison } from './prompt-change';
import { cachedReadingOf, NOTABLE, paceOf, readingMsOf } from './reading-time';
import { findReload } from './reload';
import type { NewTurn, Turn } from './turn';

type Verdict = Pick<CallRecord, 'promptCause' | 'rereadTokens' | 'lostMs'>;

export interface Continued {
  before: Turn;
  comparison: Comparison;
}

/** What is known of the server when a call ends. */
export interface ServerState {
  /** The calls that ended before this one, the latest first. */
  recent: Neighbour[];
  /** The latest of those that this call's model answered. */
  lastOnModel: Neighbour | undefined;
  habits: CacheHabits;
}

export function judgeTurn(turn: NewTurn, continued: Continued | undefined, server: ServerState): void {
  const { record, facts, texts } = turn;
  const isComparable = continued?.before.record.outcome === 'ok' && continued.before.record.model === record.model;
  const compared = isComparable ? continued : undefined;
  const { before, comparison } = compared ?? {};
  const wasAlone = !server.recent.some((other) => endOf(other.record) > record.startedAt + 1);
  const readingMs = readingMsOf(record, wasAlone);
  server.habits.learn(record);
  server.habits.correctCount(turn, before, readingMs);
  Object.assign(turn, paceOf(record, readingMs, before));
  turn.cachedReading = cachedReadingOf(record, readingMs, before) ?? before?.cachedReading;

  const hasReasoning = texts.parts.messages.some(({ reasoning, text }) => reasoning || text.startsWith('<think>'));
  const hasGrown =
    comparison?.keepsMessages &&
    comparison.change?.part !== 'tools' &&
    (facts.chars ?? 0) >= (before?.facts.chars ?? 0);
  const give = (verdict: Verdict | undefined): void => void Object.assign(record, verdict);
  if (wasCut(turn, hasGrown ? before : undefined, hasReasoning))
    return give({ promptCause: 'cut', ...costOfCut(turn, before, readingMs) });
  facts.fits = isKnownToFit(turn, hasGrown ? before : undefined, texts.parts.messages.length);
  const compaction =
    continued?.comparison.change?.kind === 'compaction'
      ? costOfCompaction(turn, continued.before, server.recent, readingMs)
      : undefined;

  // Loading a model for the first call of a session is no fault of that session.
  const lastCall = server.lastOnModel?.record ?? before?.record;
  const reload = lastCall && (continued || facts.purpose) ? findReload(turn, wasAlone) : undefined;
  if (lastCall && reload) {
    Object.assign(facts, { reload, compaction, displacedBy: findMemoryTaker(lastCall, record, server.recent) });
    return give({ promptCause: 'evicted', ...costOfReload(turn, compared, readingMs) });
  }
  if (compaction) give({ promptCause: 'compaction', ...compaction });
  else if (compared) give(judgeKeptModel(turn, compared, server, readingMs));
  else if (continued) facts.cacheChecked = hadNothingToLose(turn, continued.before);
  if (record.promptCause === 'evicted' && (hasReasoning || before?.record.reasoningTokens)) facts.hasReasoning = true;
}

/** For a turn after one that failed, or that another model answered. */
function hadNothingToLose({ record }: Turn, before: Turn): boolean {
  const read = (record.inputTokens ?? Infinity) - (record.cachedTokens ?? 0);
  return read < NOTABLE.tokens || (before.record.outcome === 'error' && !before.record.outputChunks);
}

function judgeKeptModel(
  turn: NewTurn,
  { before, comparison }: Continued,
  { recent, habits }: ServerState,
  readingMs: number | null,
): Verdict | undefined {
  const { record, facts, texts } = turn;
  const blockTokens = habits.blockTokens(record);
  const loss = judgeCache(before, turn, comparison, readingMs, blockTokens);
  facts.cacheChecked = loss !== 'unknown';
  if (loss === 'block') facts.blockTokens = blockTokens ?? undefined;
  if (typeof loss === 'string') return undefined;
  if (loss.byTiming) facts.byTiming = true;
  const cost = { rereadTokens: loss.tokens, lostMs: loss.ms };
  const taker = findCacheTaker(before.record, record, recent);
  // A template can put the tools first, and some caches cannot be wound back, so such a change can cost all of the prompt.
  const { part } = comparison.change ?? {};
  if (loss.isAfterChange || part === 'tools' || (part === 'system' && !taker.displacedBy))
    return { promptCause: 'cache-break', ...cost };
  Object.assign(facts, taker);
  if (texts.parts.messages.slice(before.fingerprint.messages.length).some(({ role }) => role === 'system'))
    facts.addsSystemMessage = true;
  return { promptCause: 'evicted', ...cost };
}

function costOfReload(
  turn: NewTurn,
  compared: Continued | undefined,
  readingMs: number | null,
): Omit<Verdict, 'promptCause'> {
  const { record, facts } = turn;
  const reading = compared ? costOfEmptyCache(compared.before, turn, compared.comparison, readingMs) : null;
  const rereadTokens = reading?.tokens ?? null;
  const loadMs = facts.reload?.ms ?? null;
  if (loadMs !== null) return { rereadTokens, lostMs: loadMs + (reading?.ms ?? 0) };
  // Without the server's own times, the wait covers loading and all the reading, of which the new tokens are no loss.
  const waitMs = record.prefillMs === null ? timeIn(record, 'load') + timeIn(record, 'prefill') : 0;
  const newMs = ((record.inputTokens ?? 0) - (rereadTokens ?? 0)) * (turn.msPerToken ?? NaN);
  return { rereadTokens, lostMs: compared && waitMs > newMs ? waitMs - newMs : (reading?.ms ?? null) };
}

/** Dropping old messages moves the rest, so the server reads those again. What it read beyond the new ones is that. */
function costOfCut(
  { record, facts }: Turn,
  before: Turn | undefined,
  readingMs: number | null,
): Omit<Verdict, 'promptCause'> {
  if (!before) return { rereadTokens: 0, lostMs: 0 };
  const { inputTokens, cachedTokens } = record;
  const tokensPerChar = before.tokensPerChar;
  if (inputTokens === null || cachedTokens === null || !tokensPerChar) return { rereadTokens: null, lostMs: null };
  const read = inputTokens - cachedTokens;
  const added = Math.max(0, (facts.chars ?? 0) - (before.facts.chars ?? 0)) * tokensPerChar;
  const rereadTokens = Math.max(0, Math.round(read - added));
  return { rereadTokens, lostMs: readingMs === null ? null : (readingMs * rereadTokens) / Math.max(1, read) };
}
