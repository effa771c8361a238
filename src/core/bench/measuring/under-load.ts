// What the kinds that put a server under load have in common.
import { describeActual } from '../../objectives/objective-facts';
import { decodeSpeed } from '../../stats/speed';
import { formatCount, formatMs, formatNumber, formatSpeed } from '../../text/format';
import { describeFirstOutput } from '../results/reply-facts';
import type { Conclusion, Run, Step, WarningCode } from '../results/run';

export function labelLevel({ concurrency, rate }: Pick<Step, 'concurrency' | 'rate'>): string {
  return rate === null ? `Concurrency ${concurrency}` : `${rate} ${rate === 1 ? 'call' : 'calls'}/s`;
}

/** For the middle of a sentence. */
export function describeLevel(step: Step): string {
  return labelLevel(step).toLowerCase();
}

/** One or two sentences, the first of them without its capital. */
export function describeSpeed(step: Step): string {
  const { ttftMs, e2eMs, tpotMs, firstAnswerMs, replies, reasoningTokens, answerTokens } = step;
  if (!ttftMs) return `a typical call takes ${formatMs(e2eMs?.p50)}.`;
  const speed = decodeSpeed(tpotMs?.p50);
  // Where some calls never answered, the median of the others is not that of a typical call.
  const answers = !!replies?.reasoned && replies.onlyReasoned === 0;
  const events = [
    `${describeFirstOutput(step)} after ${formatMs(ttftMs.p50)}`,
    answers &&
      firstAnswerMs &&
      firstAnswerMs.p50 > ttftMs.p50 &&
      `starts answering after ${formatMs(firstAnswerMs.p50)}`,
    speed !== null && `writes ${formatSpeed(speed)}`,
  ];
  const facts = [
    step.prefillTokensPerSecond !== null &&
      `reads its prompt at ${step.prefillIsLowerBound ? 'no less than ' : ''}${formatSpeed(step.prefillTokensPerSecond)}`,
    answers &&
      reasoningTokens &&
      answerTokens &&
      `spends ${formatCount(reasoningTokens.p50)} tokens on reasoning and ${formatCount(answerTokens.p50)} on its answer`,
  ].filter(Boolean);
  const more = facts.length > 0 ? ` It ${facts.join(', and ')}.` : '';
  return `a typical call ${events.filter(Boolean).join(', ')} and ends after ${formatMs(e2eMs?.p50)}.${more}`;
}

export function meetsObjectives(step: Step): boolean {
  return step.objectives.every(({ met }) => met);
}

export function hasWarning({ warnings }: Step, code: WarningCode): boolean {
  return warnings.some((warning) => warning.code === code);
}

/** Follows "it" in a sentence. */
export function describeMiss({ objectives }: Step): string {
  const missed = objectives.filter(({ met }) => !met);
  return `misses ${missed.map((result) => `${result.objective} (${describeActual(result)})`).join(' and ')}`;
}

/** Follows "it" in a sentence. */
export function describeFallingBehind({ requestsPerSecond }: Step): string {
  return `falls behind: it completes ${formatNumber(requestsPerSecond)} calls/s, and latency keeps rising`;
}

/** Adds to the finding whether the objectives were met, if the run has any. */
export function concludeObjectives({ config, steps }: Run, finding: string): Conclusion {
  if (config.objectives.length === 0) return { finding, objectivesMet: null };
  const missed = steps.find((step) => step.trustworthy !== null && !meetsObjectives(step));
  const verdict = missed
    ? `${steps.length > 1 ? `With ${missed.label} it` : 'It'} ${describeMiss(missed)}.`
    : steps.some((step) => hasWarning(step, 'too-few-calls'))
      ? 'These calls were within the objectives, but too few to show that they hold.'
      : 'Every objective is met.';
  return { finding: `${finding} ${verdict}`, objectivesMet: !missed };
}
