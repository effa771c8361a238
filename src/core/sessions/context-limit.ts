// What a prompt's count says about the server's context size.
import type { RuntimeId } from '../runtimes/endpoint';
import type { PromptFacts } from '../records/prompt-facts';
import type { CallRecord } from '../records/record';

/** These answer a prompt that is too long with an error. */
const REFUSING: RuntimeId[] = ['llamacpp', 'vllm', 'sglang', 'anthropic', 'gemini'];
/** Ollama keeps half of `num_keep` on top of half the context. */
const MOST_KEPT_TOKENS = 16;
/** Our estimate of a prompt that overflowed is at least this share of the context. Code has the shortest tokens. */
const LEAST_SHARE = 0.65;
const SMALLEST_USUAL_CONTEXT = 2048;
const TEMPLATE_TOKENS = 100;
/** For the error of our estimate, and for the reply. */
const HEADROOM = 1.3;

export function refusesLongPrompts({ runtime }: CallRecord): boolean {
  return REFUSING.includes(runtime);
}

/** A server cuts a prompt to fill its context exactly, or to fill half of it. Hardly any prompt does so by chance. */
export function stopsAtLimit(record: CallRecord, facts: PromptFacts): boolean {
  const { likelyTokens = 0, contextLength } = facts;
  const counted = record.inputTokens ?? 0;
  const wasCutFor = (context: number): boolean =>
    counted === context ||
    counted === context - 1 ||
    (counted >= context / 2 && counted <= context / 2 + MOST_KEPT_TOKENS);
  if (refusesLongPrompts(record)) return false;
  if (contextLength !== undefined) return wasCutFor(contextLength) && likelyTokens >= contextLength * LEAST_SHARE;
  // Where the size is not told, a power of two is taken for it if the prompt is clearly longer.
  const nearest = 2 ** Math.round(Math.log2(counted));
  return Math.abs(counted - nearest) <= 2 && nearest >= SMALLEST_USUAL_CONTEXT && likelyTokens > counted * 1.55;
}

/** Some templates leave the tools out, so they are expected in a count only if it is too high for the rest alone. */
export function countsTools(record: CallRecord, { likelyTokens = 0, toolTokens }: PromptFacts): boolean {
  const restTokens = likelyTokens - (toolTokens?.likely ?? 0);
  return !refusesLongPrompts(record) && (record.inputTokens ?? 0) > restTokens * 1.5 + TEMPLATE_TOKENS;
}

/** The smallest usual size that would hold the whole prompt. Undefined for a record of version 0.1.0. */
export function neededContext(
  { inputTokens }: CallRecord,
  { likelyTokens, contextLength }: PromptFacts,
): number | undefined {
  if (likelyTokens === undefined) return undefined;
  const least = Math.max(likelyTokens, inputTokens ?? 0, contextLength ?? 0);
  return 2 ** Math.ceil(Math.log2(least * HEADROOM));
}
