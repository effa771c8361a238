// How one model's server caches prompts and counts them, as far as its calls have shown.
import type { CallRecord } from '../records/record';
import { servedModelIn } from '../records/served-model';
import type { RuntimeId } from '../runtimes/endpoint';
import { LARGEST_BLOCK } from './cache-loss';
import { NOTABLE, WHOLE_PROMPT } from './reading-time';
import type { Turn } from './turn';

/** A smaller block loses too little to matter. */
const BLOCK = { unit: 16, telling: 256 };
const CACHES_BLOCKS: RuntimeId[] = ['vllm', 'sglang'];
const CACHES_TOKENS: RuntimeId[] = ['llamacpp', 'ollama'];
/** The oldest llama.cpp that is known to ignore the stamp. A build from a package can have a number like 1. */
const STAMP_BUILD = { ignoredFrom: 9222, lowestReal: 1000 };

const greatestDivisor = (a: number, b: number): number => (b === 0 ? a : greatestDivisor(b, a % b));

export class CacheHabits {
  /** Of all its counts of cached tokens. 0 until there is one. */
  private divisor = 0;
  private countsCacheTwice = false;
  private hasIgnoredStamp = false;

  learn({ cachedTokens }: CallRecord): void {
    if (cachedTokens && Number.isSafeInteger(cachedTokens)) this.divisor = greatestDivisor(this.divisor, cachedTokens);
  }

  /** The largest block that its cache could have. 1 if it holds single tokens, and null before any block was seen. */
  blockTokens({ runtime }: CallRecord): number | null {
    const hasBlocks = CACHES_BLOCKS.includes(runtime);
    if (this.divisor === 0) return hasBlocks ? null : 1;
    if (CACHES_TOKENS.includes(runtime)) return 1;
    for (let size = LARGEST_BLOCK; size >= BLOCK.telling; size -= BLOCK.unit)
      if (this.divisor % size === 0) return size;
    return 1;
  }

  /** Whether the server drops the `cch=` stamp of Claude Code's billing header. Ask only about a call with a new one. */
  ignoresStamp(record: CallRecord): boolean {
    if ((record.cachedTokens ?? 0) >= NOTABLE.tokens) this.hasIgnoredStamp = true;
    if (this.hasIgnoredStamp || record.api !== 'anthropic-messages') return this.hasIgnoredStamp;
    const build = Number(/^b(\d+)/.exec(servedModelIn(record).version ?? '')?.[1] ?? 0);
    const isRecent = build >= STAMP_BUILD.ignoredFrom || build < STAMP_BUILD.lowestReal;
    return record.runtime === 'vllm' || (record.runtime === 'llamacpp' && isRecent);
  }

  /**
   * The Messages API leaves cached tokens out of `input_tokens`, so we add them. Some servers have them in it already.
   * Corrects the record's count for such a server, and that of `before` if it was not yet known then.
   */
  correctCount({ record, facts }: Turn, before: Turn | undefined, readingMs: number | null): void {
    const cached = record.cachedTokens ?? 0;
    const told = (record.inputTokens ?? 0) - cached;
    if (record.api !== 'anthropic-messages' || record.tokensEstimated || facts.countsInLog || cached === 0) return;
    if (told < cached) return void (this.countsCacheTwice = false);
    if (!this.countsCacheTwice && before && cached >= NOTABLE.tokens) {
      const cachedBefore = before.record.cachedTokens ?? 0;
      const toldBefore = (before.record.inputTokens ?? 0) - cachedBefore;
      const expected = (toldBefore * (facts.chars ?? 0)) / (before.facts.chars || 1);
      const isWholePrompt = Math.abs(told - expected) < cached / 4;
      const wasQuick = readingMs !== null && readingMs < (before.msPerToken ?? 0) * told * WHOLE_PROMPT.ruledOut;
      // A server that counts as it should would have had the previous call's cached tokens in its cache too.
      const cachedAllBefore =
        cachedBefore >= NOTABLE.tokens && toldBefore >= cachedBefore && Math.abs(cached / toldBefore - 1) < 0.1;
      this.countsCacheTwice = isWholePrompt && (wasQuick || cachedAllBefore);
      if (this.countsCacheTwice) before.record = { ...before.record, inputTokens: toldBefore };
    }
    if (this.countsCacheTwice) record.inputTokens = told;
  }
}
