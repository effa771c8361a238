// Whether a step's prompts came from the server's cache, which makes its TTFT too low.
import { countOf, formatCount, formatMs, formatPercent } from '../../text/format';
import { headTokensOf } from '../prompts/prompt-sizer';
import { hiddenRepeatShare, SMALL_REPEAT } from '../results/delivery';
import type { BenchCall, Step } from '../results/run';
import type { ReadingTimes } from './repeated-prompts';

/** A template this long holds a system prompt or tools. */
const LONG_TEMPLATE = { tokens: 128, shareOfInput: 1 / 3 };
const HIDDEN = 'The server does not report its cache, so TTFT may be far too low, and the prefill speed is unknown.';

/** What is known of a step's prompts beyond its calls. */
export interface StepPromptFacts {
  /** The chat template's own tokens, which are cached however unique the prompt. */
  templateTokens: number;
  ownPrompts: boolean;
  /** How many calls sent one of the user's prompts that the model had had before in this run. */
  resent: number;
  /** Set where the prompts mostly repeat those of an earlier run. */
  earlierRun: { times: ReadingTimes | null } | null;
  offersTools: boolean;
}

/**
 * Every prompt begins with the chat template, so a server that does not report its cache may skip that part. This says
 * whether it is enough to make the prefill speed too high.
 */
export function mayHideTemplate({ cachedPercent, inputTokens }: Step, templateTokens: number): boolean {
  return cachedPercent === null && headTokensOf(templateTokens) / (inputTokens?.p50 ?? Infinity) > SMALL_REPEAT;
}

function hasLongTemplate({ inputTokens }: Step, templateTokens: number): boolean {
  const share = templateTokens / (inputTokens?.p50 ?? Infinity);
  return templateTokens >= LONG_TEMPLATE.tokens && share > LONG_TEMPLATE.shareOfInput;
}

export function describeCacheHit(step: Step, ok: BenchCall[], facts: StepPromptFacts): string | null {
  const { cachedPercent } = step;
  const { templateTokens, ownPrompts } = facts;
  if (ok.length === 0) return null;
  if (cachedPercent === null) return describeHiddenCache(step, ok, facts);
  if (cachedPercent <= 50 || !ok.some((call) => (call.cachedTokens ?? 0) > templateTokens)) return null;
  const remedy = ownPrompts
    ? 'Your prompts repeat or start alike. Use each once and make their starts differ, unless real traffic does the same.'
    : 'The prompts are unique, so look for a cache or a long system prompt in front of the model.';
  return `${formatPercent(cachedPercent / 100)} of the input came from the cache, so TTFT is too low. ${remedy}`;
}

function describeHiddenCache(step: Step, ok: BenchCall[], facts: StepPromptFacts): string | null {
  const { resent, earlierRun, templateTokens, offersTools } = facts;
  const share = hiddenRepeatShare(ok);
  const repeated = ok.filter(({ repeatedShare = 0 }) => repeatedShare > SMALL_REPEAT).length;
  const calls = `${formatCount(repeated)} of ${countOf(ok.length, 'call')}`;
  if (resent > 0) {
    return (
      `${countOf(resent, 'call')} sent a prompt again, to a server that does not report its cache, so TTFT may be far too low. ` +
      'Give a file with a different prompt for every call of every step, or lower the requests.'
    );
  }
  if (share > SMALL_REPEAT && earlierRun) {
    const { times } = earlierRun;
    const evidence = times
      ? ` It was read in ${formatMs(times.nowMs)}, against ${formatMs(times.coldMs)} when new.`
      : '';
    return `${calls} sent text that this model had in an earlier run.${evidence} ${HIDDEN} Restart the server, or use other prompts.`;
  }
  if (share > SMALL_REPEAT) {
    return (
      `${calls} began with the same text as an earlier one, such as a system prompt. ${HIDDEN} ` +
      'Make the starts of your prompts differ, unless real traffic shares them too.'
    );
  }
  if (offersTools || !hasLongTemplate(step, templateTokens)) return null;
  return (
    `The model's template or system prompt puts the same ${countOf(templateTokens, 'token')} before every prompt. ` +
    `${HIDDEN} Use much longer prompts.`
  );
}
