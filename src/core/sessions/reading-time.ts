// How long a server took to read a prompt, and what that says about how much of it was cached.
import { uncachedOf } from '../calls/call-facts';
import type { CallRecord } from '../records/record';
import { timeIn } from '../records/waterfall';
import type { Reading, Turn } from './turn';

/** Healthy servers read a little again: the end of a template, or back to a checkpoint or a block's edge. */
export const NOTABLE = { tokens: 128, share: 0.2, alwaysTokens: 1024 };
/** By timing, a prompt was read anew if it took between these shares of the time that all of it takes. */
export const WHOLE_PROMPT = { least: 0.6, most: 2.5, ruledOut: 0.35 };
/** A shorter time for reading says too little about a speed. */
const TELLING = { ms: 200, tokens: 200 };
/** A call that takes this many times as long as a cached one was not cached. */
const TIMES_CACHED = 4;

/** Whether reading `again` of the `reusable` tokens again is more than a healthy server does. */
export const isNotable = (again: number, reusable: number): boolean =>
  again >= NOTABLE.tokens && again >= Math.min(NOTABLE.alwaysTokens, reusable * NOTABLE.share);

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

/** Undefined unless nearly all of the prompt was cached, by the server's count or else by the time. */
export function cachedReadingOf(
  record: CallRecord,
  readingMs: number | null,
  before: Turn | undefined,
): Reading | undefined {
  const { inputTokens, cachedTokens, tokensEstimated } = record;
  if (tokensEstimated || readingMs === null || inputTokens === null) return undefined;
  const wasQuick = before && wasTooQuickFor((inputTokens * WHOLE_PROMPT.ruledOut) / 2, before, readingMs);
  const cached = cachedTokens ?? (wasQuick ? before.record.inputTokens : null);
  const tokens = inputTokens - (cached ?? 0);
  return cached && tokens > 0 && tokens < NOTABLE.tokens ? { tokens, ms: readingMs } : undefined;
}

/** For a server that reports no cache. */
export function readsWholePrompt(before: Turn, record: CallRecord, readingMs: number): boolean {
  const { msPerToken, cachedReading } = before;
  if (!msPerToken) return false;
  const input = record.inputTokens ?? 0;
  const share = readingMs / (msPerToken * input);
  // The first call, which set the pace, is slower than later ones if it followed a load. A cached turn tells more.
  const oldMs = readingMs - Math.max(0, input - (before.record.inputTokens ?? 0)) * msPerToken;
  const dwarfsCached = cachedReading && oldMs > Math.max(cachedReading.ms * TIMES_CACHED, msPerToken * input * 0.3);
  // A far longer wait held something else, unless the server itself timed the reading.
  return (
    (share >= WHOLE_PROMPT.least || dwarfsCached === true) && (share <= WHOLE_PROMPT.most || record.prefillMs !== null)
  );
}

export function wasTooQuickFor(tokens: number, before: Turn, readingMs: number | null): boolean {
  return readingMs !== null && !before.includesLoad && readingMs < tokens * (before.msPerToken ?? 0);
}

/** What one more token cost, which leaves out the time that the server takes over any prompt. */
export function msPerFurtherToken({ tokens, ms }: Reading, short: Reading | undefined): number {
  const tellsMore = short && tokens >= short.tokens + NOTABLE.tokens && ms > short.ms;
  return Math.min(ms / tokens, tellsMore ? (ms - short.ms) / (tokens - short.tokens) : Infinity);
}
