import { countOf } from '../../text/format';
import { fail, pass, skip } from '../check-run';
import { STORY } from '../prompts';
import { UPDATE_SERVER } from '../remedies';
import type { Check } from '../subject';

/** Some servers count a closing token on top. */
const SLACK = 1;
const LEAST_LIMIT = 3;

export const tokenLimit: Check = {
  name: 'token-limit',
  title: 'Token limit',
  async judge(subject) {
    const { call: unlimited } = subject.sample;
    const wanted = unlimited.tokensEstimated ? unlimited.outputChunks : (unlimited.outputTokens ?? 0);
    const half = STORY.maxTokens / 2;
    const limit = wanted === 1 && !subject.sample.exchange?.streamed ? half : Math.min(half, Math.floor(wanted / 2));
    if (limit < (subject.target.model.cloud ? half : LEAST_LIMIT))
      return skip('The model ends its reply too soon to reach a limit.');

    const { call, text, reasoning, statedFinishReason } = await subject.ask({ ...STORY, maxTokens: limit });
    // An estimate could be too high, but no word takes less than a token.
    const written = call.tokensEstimated
      ? (`${reasoning} ${text}`.match(/\S+/g)?.length ?? 0)
      : (call.outputTokens ?? 0);
    const asked = `With a limit of ${countOf(limit, 'token')},`;
    if (call.finishReason === 'client-cap')
      return fail(
        'server',
        `${asked} it was still writing after ${countOf(call.outputChunks, 'chunk')}.`,
        UPDATE_SERVER,
      );
    if (written > limit + SLACK) return fail('server', `${asked} it wrote ${written}.`, UPDATE_SERVER);
    if (statedFinishReason === 'length') return pass(`${asked} the reply ended there, with the reason "length".`);
    const whole = subject.sample.reasoning + subject.sample.text;
    if (written < limit && !whole.startsWith(reasoning + text))
      return skip('The model ended its reply before the limit.');
    const reason = statedFinishReason ? `the reason "${statedFinishReason}"` : 'no reason';
    return fail('server', `${asked} the reply was cut with ${reason}, so it passes for a whole one.`, UPDATE_SERVER);
  },
};
