// What the kinds that put a server under load have in common.
import { describeActual } from '../../objectives/objective-facts';
import { decodeSpeed } from '../../stats/speed';
import { formatCount, formatMs, formatNumber, formatSpeed } from '../../text/format';
import { COLUMNS } from '../columns';
import { describeFirstOutput } from '../judging/reply-facts';
import type { Step, WarningCode } from '../run';
import type { StepChart } from './kind';

export const LOAD_COLUMNS = [
  COLUMNS.ttft,
  COLUMNS.ttftTail,
  COLUMNS.e2e,
  COLUMNS.e2eTail,
  COLUMNS.prefill,
  COLUMNS.decode,
  COLUMNS.throughput,
];

export const levelOf = ({ rate, concurrency }: Step): number => rate ?? concurrency;

export const LOAD_CHART: StepChart = {
  title: 'Throughput against latency',
  wide: true,
  x: 'Output tokens/s',
  y: { time: 'E2E p50' },
  orderOf: levelOf,
  pointOf({ outputTokensPerSecond: x, e2eMs, label, rate, concurrency }) {
    if (x === null || !e2eMs) return null;
    return {
      x,
      y: e2eMs.p50,
      label: rate === null ? `×${concurrency}` : `${rate}/s`,
      tooltip: `${label}: ${formatSpeed(x)}, ${formatMs(e2eMs.p50)}`,
    };
  },
};

export function labelLoad({ concurrency, rate }: Pick<Step, 'concurrency' | 'rate'>): string {
  return rate === null ? `Concurrency ${concurrency}` : `${rate} ${rate === 1 ? 'call' : 'calls'}/s`;
}

/** For the middle of a sentence. */
export function describeLoad(step: Step): string {
  return labelLoad(step).toLowerCase();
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
