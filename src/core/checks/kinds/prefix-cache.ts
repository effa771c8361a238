import type { CallResult } from '../../calls/call-result';
import { formatCount, formatMs } from '../../text/format';
import type { ChatMessage } from '../../wire/codec';
import { readCacheBlocks, type CacheBlocks } from '../cache-blocks';
import { fail, pass, skip, type Judgement } from '../check-run';
import { countedInput } from '../evidence';
import { filler, said } from '../prompts';
import { contextRemedy, serverRemedy, UPDATE_SERVER } from '../remedies';
import { SPARE_TOKENS, type Check, type Subject } from '../subject';

/** A quick server needs a long prompt to be timed. The longest holds the largest block of a cache that we know of. */
const TOKENS = { short: 200, long: 2400, longest: 9000 };
/** On a server that caches in blocks, a prompt that fills one may take this long to read. */
const BLOCK_READING_MS = 20_000;
/** The second call's time as a share of the first's. Between the two, it could be chance. */
const SHARE = { cached: 1 / 3, uncached: 0.7 };
/** Reading must take this long, and this many times what any call takes, for its time to tell. */
const TELLING = { ms: 100, times: 4 };

const readingMsOf = ({ call }: CallResult): number => call.server.prefillMs ?? call.ttftMs ?? call.e2eMs ?? 0;

export const prefixCache: Check = {
  name: 'prefix-cache',
  title: 'Prefix caching',
  async judge(subject) {
    if ((subject.context ?? Infinity) < TOKENS.short + SPARE_TOKENS)
      return skip(`A context of ${subject.context} tokens is too small to tell.`, contextRemedy(subject.target));
    const blocks = await readCacheBlocks(subject.target, subject.caller.signal);
    // Someone else's call can come between two turns, and a stall can slow the first, so one round settles little.
    let [tokens, timedPasses] = [TOKENS.short, 0];
    for (let round = 1; ; round++) {
      const { isTimedByUs, ...judgement } = await twoTurns(subject, tokens);
      const hasPassed = judgement.result === 'pass';
      if (hasPassed && (!isTimedByUs || ++timedPasses > 1))
        return { ...judgement, evidence: judgement.evidence + nameBlocks(blocks) };
      const longer = hasPassed && round > 1 ? undefined : longerPrompt(subject, tokens, blocks);
      if (!hasPassed && round > 1 && longer === undefined) return judgeMiss(subject, judgement, tokens, blocks);
      tokens = longer ?? tokens;
    }
  },
};

const hasLargeBlocks = (blockTokens: number | null): blockTokens is number => (blockTokens ?? 0) > TOKENS.short / 2;

const nameBlocks = ({ blockTokens }: CacheBlocks): string =>
  hasLargeBlocks(blockTokens) ? ` The server caches whole blocks of ${formatCount(blockTokens)} tokens.` : '';

/** The next length to try, if the context holds it and the server reads it soon enough. */
function longerPrompt(subject: Subject, tokens: number, blocks: CacheBlocks): number | undefined {
  const { usesBlocks, blockTokens, isCacheOn } = blocks;
  const mayNeedLongest = usesBlocks !== false && isCacheOn !== false && !subject.target.model.cloud;
  const lengths = [
    hasLargeBlocks(blockTokens) ? Math.ceil(blockTokens * 1.1) : TOKENS.long,
    ...(mayNeedLongest ? [TOKENS.longest] : []),
  ];
  return lengths.find((each) => each > tokens && subject.affords(each, usesBlocks ? BLOCK_READING_MS : undefined));
}

/** `tokens` is the longest prompt that was tried. A miss in less than one block shows nothing. */
function judgeMiss({ target, context }: Subject, judgement: Judgement, tokens: number, blocks: CacheBlocks): Judgement {
  const { usesBlocks, blockTokens, isCacheOn } = blocks;
  if (isCacheOn === false)
    return fail('server', 'The server says that its cache is off.', serverRemedy('cache-on', target));
  if (blockTokens !== null && context !== null && blockTokens >= context) {
    const evidence = `No prompt can be cached, since the context has only ${formatCount(context)} tokens.`;
    return fail('server', evidence + nameBlocks(blocks), contextRemedy(target));
  }
  const tried = `The longest prompt that could be tried has about ${formatCount(tokens)} tokens.`;
  if (blockTokens !== null && tokens < blockTokens) return skip(tried + nameBlocks(blocks));
  if (judgement.result !== 'fail') return judgement;
  if (isCacheOn) return fail('server', `${judgement.evidence} The server says that its cache is on.`, UPDATE_SERVER);
  // Where the context holds no longer prompt, larger blocks would be of no use either.
  const couldBeLonger = tokens < TOKENS.longest && tokens * 1.5 < (context ?? Infinity);
  return usesBlocks && couldBeLonger
    ? skip(`${judgement.evidence} ${tried} The server may cache only in larger blocks.`)
    : judgement;
}

/** As an agent's conversation grows: the second prompt is the first, with a turn added. */
async function twoTurns(subject: Subject, tokens: number): Promise<Judgement & { isTimedByUs?: boolean }> {
  const opening: ChatMessage[] = [{ role: 'system', content: filler(tokens, Math.random) }, ...said('Say yes.')];
  const first = await subject.ask({ messages: opening, maxTokens: 1 });
  const messages: ChatMessage[] = [...opening, { role: 'assistant', content: 'Yes.' }, ...said('Again.')];
  const second = await subject.ask({ messages, maxTokens: 1 });
  const [firstMs, secondMs] = [readingMsOf(first), readingMsOf(second)];
  subject.readingMs = firstMs / tokens;

  const { cachedTokens, inputTokens } = second.call;
  const counts = `${formatCount(cachedTokens)} of the second turn's ${formatCount(inputTokens)} tokens came from the cache.`;
  if ((cachedTokens ?? 0) >= (countedInput(first) ?? tokens) / 2) return pass(counts);

  // A gateway may report 0 for a count that it does not have, so the times can overrule that.
  const canTell = firstMs >= Math.max(TELLING.ms, subject.caller.quickestMs * TELLING.times);
  const wasQuick = firstMs >= TELLING.ms && secondMs <= firstMs * SHARE.cached;
  const times = `took ${formatMs(firstMs)} to read, and with a turn added ${formatMs(secondMs)}.`;
  const uncounted = `The server reports no cached tokens. A prompt ${times}`;
  if (!cachedTokens && wasQuick) return { ...pass(uncounted), isTimedByUs: first.call.server.prefillMs === null };
  if (subject.target.model.cloud) return skip('No cache was seen. A hosted service decides for itself what it keeps.');
  const remedy = serverRemedy('cache-on', subject.target);
  if (cachedTokens !== null) return fail('server', counts, remedy);
  return canTell && secondMs >= firstMs * SHARE.uncached
    ? fail('server', uncounted, remedy)
    : skip(`${uncounted} That does not tell.`);
}
