// How much of a prompt the server read although it had read it before, from its counts or else its timing.
import { uncachedOf } from '../calls/call-facts';
import type { CallRecord } from '../records/record';
import type { Comparison } from './prompt-change';
import { isNotable, msPerFurtherToken, NOTABLE, readsWholePrompt, wasTooQuickFor, WHOLE_PROMPT } from './reading-time';
import { echoesReply, type NewTurn, type Turn } from './turn';

/** A count of tokens read is not believed if the call took less than this share of their time. */
const CONTRADICTED_SHARE = 0.15;
/** vLLM's blocks hold 16 tokens, or up to a few thousand for a model with recurrent layers. */
export const LARGEST_BLOCK = 4352;

export interface CacheLoss {
  tokens: number;
  /** Null where neither this call nor an earlier one shows how fast the server reads. */
  ms: number | null;
  byTiming: boolean;
  /** The text after a change in the prompt accounts for most of it. */
  isAfterChange: boolean;
}

/** `unknown` is for evidence that is missing or contradicted. `block` is for what a cache of whole blocks leaves over. */
export type CacheVerdict = CacheLoss | 'kept' | 'block' | 'unknown';

/** `blockTokens` is the largest block that the server's cache could have, or null if it has blocks of an unknown size. */
export function judgeCache(
  before: Turn,
  next: NewTurn,
  { change, sharedChars, knownChars }: Comparison,
  readingMs: number | null,
  blockTokens: number | null,
): CacheVerdict {
  const { record } = next;
  const input = record.inputTokens ?? 0;
  const reusable = Math.min(input, tokensIn(before, change ? knownChars : Infinity));
  if (record.tokensEstimated || before.record.tokensEstimated)
    return (before.facts.likelyTokens ?? Infinity) < NOTABLE.tokens ? 'kept' : 'unknown';
  if (reusable < NOTABLE.tokens) return 'kept';
  const read = next.facts.countsInLog
    ? uncachedOf(record)
    : tokensRead(before, record, readingMs, change ? null : input - reusable);
  if (read === null)
    return wasTooQuickFor(input - reusable + reusable * WHOLE_PROMPT.ruledOut, before, readingMs) ? 'kept' : 'unknown';

  // Timing cannot tell how much of the start was spared, so the part before a change is taken to have been.
  const byTiming = record.cachedTokens === null;
  const shared = tokensIn(before, sharedChars);
  const spared = byTiming && change ? Math.max(input - read, shared) : input - read;
  const again = reusable - spared;
  if (!isNotable(again, reusable)) return 'kept';
  if (record.prefillMs === null && wasTooQuickFor(read * CONTRADICTED_SHARE, before, readingMs)) return 'unknown';
  const isAfterChange = change !== undefined && (reusable - shared) * 2 >= again;
  if (!byTiming && !isAfterChange && again < (blockTokens ?? LARGEST_BLOCK))
    return blockTokens === null ? 'unknown' : 'block';
  return { ...costOfReading(before, next, again, input - spared, readingMs), byTiming, isAfterChange };
}

/** For a model that was loaded again, whose cache is empty whatever the server counts. */
export function costOfEmptyCache(
  before: Turn,
  next: NewTurn,
  { change, sharedChars }: Comparison,
  readingMs: number | null,
): Pick<CacheLoss, 'tokens' | 'ms'> | null {
  const { inputTokens, tokensEstimated } = next.record;
  if (tokensEstimated || before.record.tokensEstimated || !inputTokens) return null;
  const again = Math.min(inputTokens, tokensIn(before, change ? sharedChars : Infinity));
  return again < NOTABLE.tokens ? { tokens: 0, ms: 0 } : costOfReading(before, next, again, inputTokens, readingMs);
}

/** The tokens in the first `chars` characters of a prompt. */
function tokensIn({ record, facts }: Turn, chars: number): number {
  return (record.inputTokens ?? 0) * Math.min(1, chars / (facts.chars || 1));
}

/** `again` of the `read` tokens were in the previous prompt. */
function costOfReading(
  before: Turn,
  next: NewTurn,
  again: number,
  read: number,
  readingMs: number | null,
): Pick<CacheLoss, 'tokens' | 'ms'> {
  // The previous reply was in the cache too, since the server wrote it.
  const written = (before.record.outputTokens ?? 0) - (before.record.reasoningTokens ?? 0);
  const tokens = Math.round(again + (echoesReply(before, next) ? Math.max(0, Math.min(written, read - again)) : 0));
  const knownPace = before.includesLoad ? undefined : before.msPerToken;
  const msPerToken =
    readingMs === null ? knownPace : msPerFurtherToken({ tokens: read, ms: readingMs }, before.cachedReading);
  return { tokens, ms: msPerToken === undefined ? null : tokens * msPerToken };
}

/** Null without evidence. `addedTokens` is given for a prompt that only grew. */
function tokensRead(
  before: Turn,
  record: CallRecord,
  readingMs: number | null,
  addedTokens: number | null,
): number | null {
  const { cachedTokens, tpotMs } = record;
  const input = record.inputTokens ?? 0;
  if (cachedTokens) return input - cachedTokens;
  const share = readingMs !== null && before.msPerToken ? readingMs / (before.msPerToken * input) : null;
  // Some servers always write 0, so it is believed only if it was once more, or if the timing does not contradict it.
  if (cachedTokens === 0) {
    if (before.record.cachedTokens) return input;
    const isDoubtful = share === null ? readingMs === null && addedTokens !== null : share < WHOLE_PROMPT.ruledOut;
    return isDoubtful ? null : input;
  }
  if (readingMs === null || !readsWholePrompt(before, record, readingMs)) return null;
  // The first call may itself have been cached. Reading is never slower than writing, which rules that out.
  const exceedsAdded = addedTokens === null || (tpotMs !== null && readingMs > addedTokens * tpotMs);
  return exceedsAdded ? input : null;
}
