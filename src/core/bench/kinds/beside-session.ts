// Sets a replay beside the session that it repeats.
import type { SessionShape, ShapeCall } from '../../sessions/shape';
import { sum } from '../../stats/summary';
import { countOf, formatCount, formatMs, formatPercent } from '../../text/format';
import { tabulate, type Table } from '../../text/table';
import { succeeded } from '../results/call-times';
import type { BenchCall, Run, Step } from '../results/run';

const MAX_LISTED_CALLS = 20;

type Figure = 'e2eMs' | 'inputTokens' | 'outputTokens' | 'cachedTokens';
type Counted = Pick<BenchCall, Figure>;

interface Totals extends Record<Figure, number | null> {
  name: string;
  calls: number;
}

/** Null unless every call has the figure, since a part of a sum would pass for the whole. */
function meanOf(calls: Counted[], figure: Figure): number | null {
  const values = calls.map((call) => call[figure]);
  return values.length === 0 || values.includes(null) ? null : sum(values) / values.length;
}

/** `groups` holds, for each call of the session, its copies. The totals are those of an average copy. */
function totalsOf(name: string, groups: Counted[][]): Totals {
  const total = (figure: Figure): number | null => {
    const means = groups.map((group) => meanOf(group, figure));
    return means.length === 0 || means.includes(null) ? null : sum(means);
  };
  return {
    name,
    calls: groups.length,
    e2eMs: total('e2eMs'),
    inputTokens: total('inputTokens'),
    outputTokens: total('outputTokens'),
    cachedTokens: total('cachedTokens'),
  };
}

interface Pair {
  turn: number;
  recorded: ShapeCall;
  copies: BenchCall[];
}

/** Only the calls that were answered in the replay, so that both sides cover the same ones. */
function pairsOf(session: SessionShape, step: Step): Pair[] {
  const pairs = session.calls.map((recorded, turn): Pair => ({ turn, recorded, copies: [] }));
  for (const call of succeeded(step.calls)) pairs[call.planned?.turn ?? -1]?.copies.push(call);
  return pairs.filter(({ copies }) => copies.length > 0);
}

function bothSides(session: SessionShape, step: Step): [recorded: Totals, replayed: Totals] {
  const pairs = pairsOf(session, step);
  const [recorded, replayed] = [pairs.map((pair) => [pair.recorded]), pairs.map(({ copies }) => copies)];
  return [totalsOf(`Recorded on ${session.model}`, recorded), totalsOf(`Replay, ${step.label}`, replayed)];
}

const cachedShare = ({ cachedTokens, inputTokens }: Totals): number | null =>
  cachedTokens === null || !inputTokens ? null : cachedTokens / inputTokens;

export function describeBeside(session: SessionShape, step: Step): string {
  const [recorded, replayed] = bothSides(session, step);
  const all = session.calls.length;
  const which =
    replayed.calls === all
      ? `the session's ${countOf(all, 'call')}`
      : `${formatCount(replayed.calls)} of the session's ${countOf(all, 'call')}`;
  const start = step.concurrency > 1 ? `With ${step.label} at once, ${which}` : which.replace(/^t/, 'T');
  const [now, then] = [cachedShare(replayed), cachedShare(recorded)];
  const cache =
    now === null
      ? 'The server does not report cached tokens.'
      : `${formatPercent(now)} of the input came from the cache${then === null ? '' : `, against ${formatPercent(then)}`}.`;
  return `${start} took ${formatMs(replayed.e2eMs)}, against ${formatMs(recorded.e2eMs)} when recorded on ${session.model}. ${cache}`;
}

export function besideTables({ config: { session }, steps }: Run): Table[] {
  const measured = steps.filter(({ calls }) => succeeded(calls).length > 0);
  const [first] = measured;
  if (!session || !first) return [];
  // Steps that answered different calls each need their own row of the session.
  const rows = measured
    .flatMap((step) => bothSides(session, step))
    .filter((row, place, all) => place < 2 || place % 2 === 1 || row.e2eMs !== all[place - 2]?.e2eMs);
  const totals = tabulate<Totals>(
    'Beside the session',
    [
      ['Run', ({ name }) => name, 'text'],
      ['Calls', ({ calls }) => formatCount(calls)],
      ['Time in calls', ({ e2eMs }) => formatMs(e2eMs)],
      ['Input tokens', ({ inputTokens }) => formatCount(inputTokens)],
      ['Cached tokens', ({ cachedTokens }) => formatCount(cachedTokens)],
      ['Output tokens', ({ outputTokens }) => formatCount(outputTokens)],
    ],
    rows,
  );
  const hasCopies = measured.some(({ concurrency }) => concurrency > 1);
  const footnote = hasCopies ? 'The figures of a replay are those of an average copy.' : undefined;
  return [{ ...totals, footnote }, callTable(pairsOf(session, first), measured.length > 1 ? `, ${first.label}` : '')];
}

function callTable(pairs: Pair[], suffix: string): Table {
  const slowest = pairs.toSorted((a, b) => b.recorded.e2eMs - a.recorded.e2eMs).slice(0, MAX_LISTED_CALLS);
  const change = (figure: Figure, format: (value: number | null) => string) => (pair: Pair) =>
    `${format(pair.recorded[figure])} → ${format(meanOf(pair.copies, figure))}`;
  return tabulate<Pair>(
    `${slowest.length < pairs.length ? `The session's ${slowest.length} slowest calls` : 'Each call'} (recorded → replay${suffix})`,
    [
      ['Call', ({ turn }) => formatCount(turn + 1), 'text'],
      ['Time', change('e2eMs', formatMs)],
      ['Input tokens', change('inputTokens', formatCount)],
      ['Cached tokens', change('cachedTokens', formatCount)],
      ['Output tokens', change('outputTokens', formatCount)],
    ],
    slowest.sort((a, b) => a.turn - b.turn),
  );
}
