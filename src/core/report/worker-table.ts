import { timeCell, type Run, type Step, type WorkerShare } from '../bench/for-reports';
import { HELD_MARK, THIN_NOTE } from '../stats/summary';
import { formatCount, formatMs, formatNumber, formatPercent } from '../text/format';
import { tabulate, type Column, type Table } from '../text/table';

type Row = WorkerShare & { step: Step };

const AT_A_RATE: Column<Row>[] = [
  ['Rate', ({ rate }) => `${formatNumber(rate)}/s`],
  ['Lag p99', ({ lagMs }) => timeCell(lagMs, 'p99')],
];
const IN_FLIGHT: Column<Row> = ['In flight', ({ concurrency }) => formatCount(concurrency)];

/** Empty unless workers made the calls. */
export function workerTable({ workers = [] }: Run, steps: Step[]): Table {
  const rows = steps.flatMap((step) => (step.workers ?? []).map((share) => ({ ...share, step })));
  return tabulate<Row>(
    'Workers',
    [
      ['Step', ({ step }) => step.label, 'text'],
      ['Worker', ({ worker, lost }) => `${worker + 1}. ${workers[worker]?.host}${lost ? ' (lost)' : ''}`, 'text'],
      ['Calls', ({ requests: { ok, failed } }) => formatCount(ok) + (failed ? ` + ${formatCount(failed)} failed` : '')],
      ['Share', ({ requests, step }) => formatPercent(step.requests.sent ? requests.sent / step.requests.sent : null)],
      ...(rows.some(({ rate }) => rate !== null) ? AT_A_RATE : [IN_FLIGHT]),
      ['TTFT p50', ({ ttftMs, step }) => timeCell(ttftMs, 'p50', step.replies?.heldBack ? HELD_MARK : '')],
      ['Start lag', ({ startLagMs }) => formatMs(startLagMs)],
      ['Own lag p99', ({ loopDelayP99Ms }) => formatMs(loopDelayP99Ms)],
    ],
    rows,
    THIN_NOTE,
  );
}
