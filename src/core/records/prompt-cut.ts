// Servers cut a prompt that does not fit and still answer 200. It shows only in the tokens that they count.
import { asObject, tryParseJson } from '../base/json';
import { readPromptParts } from '../wire/prompt-parts';
import { countsTools, refusesLongPrompts, stopsAtLimit } from './context-limit';
import type { PromptFacts } from './prompt-facts';
import { sizeOfPrompt } from './prompt-size';
import type { CallRecord } from './record';

/** A count under this share of the fewest possible tokens proves that some were left out. */
const FAR_FEWER = 0.75;
/** Fewer missing tokens than this can be a template's doing. */
const LEAST_MISSING = 48;
/** Real counts are seldom more than this many times `leastTokens`. */
const MOST_PER_LEAST = 4;
/** Real counts are seldom more than this many times `likelyTokens`. */
const MOST_PER_LIKELY = 1.6;
/** No server's context is smaller. */
const SMALLEST_CONTEXT = 256;

export interface Counted {
  record: CallRecord;
  facts: PromptFacts;
}

/** `before` is the last call of the same conversation, if this prompt holds all of that one's messages. */
export function wasCut({ record, facts }: Counted, before: Counted | undefined, hasReasoning = false): boolean {
  const { inputTokens: counted, tokensEstimated, cachedTokens, outcome } = record;
  const { leastTokens: least = 0, contextLength } = facts;
  if (outcome !== 'ok' || tokensEstimated || !counted) return false;
  if (stopsAtLimit(record, facts)) return true;
  const whole = least + (countsTools(record, facts) ? (facts.toolTokens?.least ?? 0) : 0);
  const added = least - (before?.facts.leastTokens ?? 0);
  const countedBefore = before && !before.record.tokensEstimated ? before.record.inputTokens : null;
  if (before?.record.promptCause === 'cut' && counted < (countedBefore ?? 0) + added) return true;

  // Some servers leave cached tokens out of their count, so a low count proves nothing while there is room.
  const countsAll = cachedTokens !== null || (before?.facts.follows && (countedBefore ?? 0) >= least - added);
  const hadRoom =
    contextLength === undefined
      ? before !== undefined && !countsAll && counted <= added * MOST_PER_LEAST + LEAST_MISSING
      : (countedBefore === null ? whole * 2 : countedBefore + added * MOST_PER_LEAST) < contextLength;
  if (hadRoom) return false;
  if (counted < whole * FAR_FEWER && whole - counted >= LEAST_MISSING) return true;
  if (countedBefore === null || before === undefined) return false;

  // Dropping old messages shows as a count that stops growing. So does a template that drops earlier reasoning.
  const mayOverflow =
    contextLength === undefined ? !hasReasoning : countedBefore + added * MOST_PER_LEAST > contextLength;
  const growth = counted - countedBefore;
  const staysCut =
    before.record.promptCause === 'cut' && contextLength !== undefined && facts.formerContext === undefined;
  return (
    (staysCut && before.facts.contextLength === contextLength) ||
    (mayOverflow && growth < added * FAR_FEWER && added - growth >= LEAST_MISSING)
  );
}

/** For a prompt that `wasCut` did not find cut: whether there is evidence that the server read all of it. */
export function isKnownToFit({ record, facts }: Counted, before: Counted | undefined, messages: number): boolean {
  const { likelyTokens = Infinity, contextLength, chars = 0 } = facts;
  if (refusesLongPrompts(record) || likelyTokens * MOST_PER_LIKELY <= (contextLength ?? SMALLEST_CONTEXT)) return true;
  const counted = record.tokensEstimated ? null : record.inputTokens;
  if (!counted) return false;
  // Ollama can shorten a single message only to the limit, which would have shown.
  if (record.runtime === 'ollama' && contextLength !== undefined && messages <= 1) return true;
  const countedBefore = before && !before.record.tokensEstimated ? before.record.inputTokens : null;
  if (!countedBefore || !before?.facts.chars || before.record.promptCause === 'cut') return false;
  const expectedGrowth = (countedBefore * (chars - before.facts.chars)) / before.facts.chars;
  const hadRoom = before.facts.fits === true && countedBefore + expectedGrowth * 2 <= (contextLength ?? 0);
  return hadRoom || (counted > countedBefore && counted - countedBefore >= expectedGrowth * FAR_FEWER);
}

/** For a call that belongs to no session. */
export function markIfCut(
  {
    record,
    contextLength,
    maxContext,
  }: { record: CallRecord; contextLength?: number | null; maxContext?: number | null },
  request: string,
): void {
  // Each token takes a character at least, so most requests need not be read.
  if (/embed/.test(record.api) || request.length <= (record.inputTokens ?? Infinity)) return;
  const parts = readPromptParts(asObject(tryParseJson(request)));
  const facts = {
    ...sizeOfPrompt(parts),
    contextLength: contextLength ?? undefined,
    maxContext: maxContext ?? undefined,
  };
  if (wasCut({ record, facts }, undefined))
    Object.assign(record, { promptCause: 'cut', promptFacts: JSON.stringify(facts) });
}
