import type { JSX } from 'preact';
import { describeHeldBack } from '../../src/core/report/service-columns';
import { decodeSpeed } from '../../src/core/stats/speed';
import { CALLS_FOR_PERCENTILE, HELD_MARK, isThin, type Summary } from '../../src/core/stats/summary';
import type { ReasoningTotals } from '../../src/core/store/reasoning-totals';
import type { Totals } from '../../src/core/store/services';
import { countOf, formatCount, formatMsPair, formatSpeed, joinFacts, UNKNOWN } from '../../src/core/text/format';
import { Sparkline } from './sparkline';

const pair = (summary: Summary | null): string => (summary ? formatMsPair(summary.p50, summary.p95) : UNKNOWN);

export function Figures(props: { latency: Totals; isModel: boolean; recentTtftMs: number[] }): JSX.Element {
  const { latency, isModel, recentTtftMs } = props;
  const { calls, ttftMs, e2eMs, tpotMs, errors, heldBack, reasoning } = latency;
  const count = (
    <span class="muted count">
      {countOf(calls, 'call')}
      {errors > 0 && <span class="errors">, {formatCount(errors)} failed</span>}
    </span>
  );
  if (!e2eMs) return <div class="detail">{count}</div>;

  const speed = tpotMs && decodeSpeed(tpotMs.p50);
  const thin = isThin('p95', e2eMs.n);
  const valueClass = (summary: Summary | null): string => (thin && summary ? 'value thin' : 'value');
  const tooltip = [
    'Time to first token, and to the end of the reply: median and 95th percentile of the successful calls of the last 24 hours.',
    reasoning && describeReasoning(reasoning),
    describeHeldBack([{ heldBack }]),
    thin && `* With under ${CALLS_FOR_PERCENTILE.p95} calls the p95 is rough.`,
  ];
  return (
    <div class="figures detail" title={tooltip.filter(Boolean).join('\n')}>
      <span class="muted">TTFT{heldBack > 0 && HELD_MARK}</span>
      <span class={valueClass(ttftMs)}>{pair(ttftMs)}</span>
      {isModel ? (
        <span class="trend">
          <Sparkline ttftMs={recentTtftMs} />
          {speed && <span class="speed">{formatSpeed(speed)}</span>}
        </span>
      ) : (
        <span class="muted">p50 / p95</span>
      )}
      <span class="muted">E2E</span>
      <span class={valueClass(e2eMs)}>{pair(e2eMs)}</span>
      {count}
    </div>
  );
}

function describeReasoning({
  calls,
  unanswered,
  firstAnswerMs,
  reasoningTokens,
  answerTokens,
}: ReasoningTotals): string {
  return `${countOf(calls, 'call')} reasoned: ${joinFacts(
    firstAnswerMs && `first answer after ${pair(firstAnswerMs)}`,
    reasoningTokens &&
      `typically ${formatCount(reasoningTokens.p50)} reasoning and ${formatCount(answerTokens?.p50)} answer tokens`,
    unanswered > 0 && `${formatCount(unanswered)} never answered`,
  )}`;
}
