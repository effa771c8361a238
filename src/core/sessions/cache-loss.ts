// How much of a prompt the server read although it had read it before, from its counts or else its timing.
import { uncachedOf } from '../calls/call-facts';
import type { CallRecord } from '../records/record';
import { timeIn } from '../records/waterfall';
import type { Comparison } from './prompt-change';
import { echoesReply, type NewTurn, type Reading, type Turn } from './turn';

/** Healthy servers read a little again: the end of a template, or back to a checkpoint or a block's edge. */
export const NOTABLE = { tokens: 128, share: 0.2, alwaysTokens: 1024 };
/** A shorter time for reading says too little about a speed. */
const TELLING = { ms: 200, tokens: 200 };
/** By timing, a prompt was read anew if it took between these shares of the time that all of it takes. */
export const WHOLE_PROMPT = { least: 0.6, most: 2.5, ruledOut: 0.35 };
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

/** Null where the wait for the first token held more than reading, and the server does not tell the parts. */
export function readingMsOf(record: CallRecord, wasAlone: boolean): number | null {
  if (record.prefillMs !== null) return record.prefillMs;
  const mayHaveLoaded = record.loadMs === null && timeIn(record, 'load') > 0;
  return wasAlone && !mayHaveLoaded ? timeIn(record, 'prefill') || null : null;
}

/** Where the server reports no cache, only a conversation's first call is taken to have read its whole prompt. */
export function paceOf(
  record: CallRecord,
  readingMs: number | null,
  before: Turn | undefined,
): Pick<Turn, 'msPerToken' | 'includesLoad'> {
  const { cachedTokens, tokensEstimated, loadMs, prefillMs } = record;
  const read = uncachedOf(record);
  const includesLoad = !before && readingMs === null && loadMs === null && prefillMs === null;
  const ms = includesLoad ? timeIn(record, 'load') : (readingMs ?? 0);
  const isCounted = !tokensEstimated && (before === undefined || Boolean(cachedTokens));
  return isCounted && ms >= TELLING.ms && read >= TELLING.tokens
    ? { msPerToken: ms / read, includesLoad }
    : { msPerToken: before?.msPerToken, includesLoad: before?.includesLoad };
}

export function cachedReadingOf(record: CallRecord, readingMs: number | null): Reading | undefined {
  const { inputTokens, cachedTokens, tokensEstimated } = record;
  if (tokensEstimated || readingMs === null || inputTokens === null || !cachedTokens) return undefined;
  const tokens = inputTokens - cachedTokens;
  return tokens < NOTABLE.tokens ? { tokens, ms: readingMs } : undefined;
}

/** What one more token cost, which leaves out the time that the server takes over any prompt. */
function msPerFurtherToken({ tokens, ms }: Reading, short: Reading | undefined): number {
  const tellsMore = short && tokens >= short.tokens + NOTABLE.tokens && ms > short.ms;
  return Math.min(ms / tokens, tellsMore ? (ms - short.ms) / (tokens - short.tokens) : Infinity);
}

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
  const read = tokensRead(before, record, readingMs, change ? null : input - reusable);
  if (read === null)
    return wasTooQuickFor(input - reusable + reusable * WHOLE_PROMPT.ruledOut, before, readingMs) ? 'kept' : 'unknown';

  // Timing cannot tell how much of the start was spared, so the part before a change is taken to have been.
  const byTiming = record.cachedTokens === null;
  const shared = tokensIn(before, sharedChars);
  const spared = byTiming && change ? Math.max(input - read, shared) : input - read;
  const again = reusable - spared;
  if (again < NOTABLE.tokens || again < Math.min(NOTABLE.alwaysTokens, reusable * NOTABLE.share)) return 'kept';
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

function wasTooQuickFor(tokens: number, before: Turn, readingMs: number | null): boolean {
  return readingMs !== null && !before.includesLoad && readingMs < tokens * (before.msPerToken ?? 0);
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
  if (share === null || readingMs === null || share < WHOLE_PROMPT.least || share > WHOLE_PROMPT.most) return null;
  // The first call may itself have been cached. Reading is never slower than writing, which rules that out.
  const exceedsAdded = addedTokens === null || (tpotMs !== null && readingMs > addedTokens * tpotMs);
  return exceedsAdded ? input : null;
}
