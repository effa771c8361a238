import { onlyReasoned } from '../../calls/call-facts';
import { tokensPerSecond } from '../../stats/speed';
import { median, sum, summarize } from '../../stats/summary';
import { activeTime, succeeded } from './call-times';
import { prefillSpeeds } from './delivery';
import type { BenchCall, Figures, ReplyCounts, Step } from './run';
import { completionRate } from './set-rate';

/** `rate` is the set rate of the step, if it has one. */
export function figuresOf(calls: BenchCall[], rate: number | null = null): Figures {
  const ok = succeeded(calls);
  const counted = ok.filter(({ cachedTokens, tokensEstimated }) => cachedTokens !== null && !tokensEstimated);
  const countedInput = sum(counted.map((call) => call.inputTokens));
  const prefills = prefillSpeeds(calls);
  return {
    requests: { sent: calls.length, ok: ok.length, failed: calls.filter(({ outcome }) => outcome === 'error').length },
    ttftMs: summarize(ok.map((call) => call.ttftMs)),
    firstAnswerMs: summarize(ok.map((call) => call.firstAnswerMs)),
    e2eMs: summarize(ok.map((call) => call.e2eMs)),
    tpotMs: summarize(ok.map((call) => call.tpotMs)),
    lagMs: summarize(calls.map((call) => call.lagMs)),
    loadMs: summarize(ok.map((call) => call.server.loadMs)),
    inputTokens: summarize(ok.map((call) => call.inputTokens)),
    outputTokens: summarize(ok.map((call) => call.outputTokens)),
    reasoningTokens: summarize(ok.map((call) => call.reasoningTokens)),
    answerTokens: summarize(ok.map(answerTokensOf)),
    replies: ok.length > 0 ? countReplies(ok) : null,
    cachedPercent: countedInput > 0 ? (sum(counted.map((call) => call.cachedTokens)) * 100) / countedInput : null,
    prefillTokensPerSecond: median(prefills.map(({ speed }) => speed)),
    prefillIsLowerBound: prefills.length > 0 ? prefills.some(({ fromTtft }) => fromTtft) : null,
    ...throughputOf(calls, rate),
  };
}

function throughputOf(
  calls: BenchCall[],
  rate: number | null,
): Pick<Figures, 'requestsPerSecond' | 'outputTokensPerSecond'> {
  if (calls.some(({ sleptMs }) => sleptMs)) return { requestsPerSecond: null, outputTokensPerSecond: null };
  const ok = succeeded(calls);
  const tokens = sum(ok.map((call) => call.outputTokens));
  if (rate !== null) {
    const requestsPerSecond = completionRate(calls);
    return { requestsPerSecond, outputTokensPerSecond: requestsPerSecond && (requestsPerSecond * tokens) / ok.length };
  }
  const activeMs = ok.length > 0 ? activeTime(calls) : null;
  return {
    requestsPerSecond: tokensPerSecond(ok.length, activeMs),
    outputTokensPerSecond: tokensPerSecond(tokens, activeMs),
  };
}

function countReplies(ok: BenchCall[]): ReplyCounts {
  const count = (isOfSort: (call: BenchCall) => boolean): number => ok.filter(isOfSort).length;
  return {
    reasoned: count(
      (call) =>
        (call.reasoningTokens ?? 0) > 0 ||
        onlyReasoned(call) ||
        (call.reasoningTokens === null && call.firstAnswerMs !== call.ttftMs),
    ),
    onlyReasoned: count((call) => onlyReasoned(call) || (!!call.reasoningTokens && call.outputChunks === 0)),
    heldBack: count((call) => call.heldBack),
    toolHeldBack: count((call) => !call.heldBack && call.toolWaitMs !== null),
  };
}

function answerTokensOf({ outputTokens, reasoningTokens }: BenchCall): number | null {
  return outputTokens === null || reasoningTokens === null ? null : Math.max(0, outputTokens - reasoningTokens);
}

export function emptyStep(): Step {
  return {
    label: '',
    target: 0,
    concurrency: 1,
    rate: null,
    askedInputTokens: null,
    contextLength: null,
    memoryBytes: null,
    ...figuresOf([]),
    littlesLaw: null,
    objectives: [],
    goodput: null,
    trustworthy: null,
    warnings: [],
    gauges: [],
    calls: [],
  };
}

/** The load of a step: its calls per second or, without a set rate, its calls in flight. */
export const levelOf = ({ rate, concurrency }: Step): number => rate ?? concurrency;
