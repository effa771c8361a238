import type { CallResult } from '../../calls/call-result';
import { formatCount, formatMs } from '../../text/format';
import type { ChatMessage } from '../../wire/codec';
import { fail, pass, skip, type Judgement } from '../check-run';
import { countedInput } from '../evidence';
import { filler, said } from '../prompts';
import { serverRemedy, contextRemedy } from '../remedies';
import { SPARE_TOKENS, type Check, type Subject } from '../subject';

/** Some servers cache only whole blocks of 1,000 tokens or so, and a quick one needs a long prompt to be timed. */
const TOKENS = { short: 200, long: 2400 };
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
    // Someone else's call can come between two turns, and a stall can slow the first, so one round settles little.
    let timedPasses = 0;
    for (let round = 1; ; round++) {
      const tokens = round > 1 && subject.affords(TOKENS.long) ? TOKENS.long : TOKENS.short;
      const { isTimedByUs, ...judgement } = await twoTurns(subject, tokens);
      if (judgement.result === 'pass' ? !isTimedByUs || ++timedPasses > 1 : round > 1) return judgement;
    }
  },
};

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
