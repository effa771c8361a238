// Mooncake's timestamps are in milliseconds, but other tools write the same fields in other units.
import { median } from '../../stats/summary';
import { formatDuration } from '../../text/format';

export const MS_PER_UNIT = { s: 1000, ms: 1, us: 1e-3, ns: 1e-6 };
export type TimeUnit = keyof typeof MS_PER_UNIT;

export const TIME_UNITS = Object.keys(MS_PER_UNIT) as TimeUnit[];
export const UNIT_NAMES: Record<TimeUnit, string> = {
  s: 'seconds',
  ms: 'milliseconds',
  us: 'microseconds',
  ns: 'nanoseconds',
};
/** Calls that are typically closer together or further apart than this were probably not timed in milliseconds. */
const USUAL_GAP_MS = { least: 40, most: 100_000 };
const RECENT_DATES_MS = { from: Date.UTC(2015, 0), to: Date.UTC(2100, 0) };

/** Says why these timestamps cannot be taken as milliseconds, or null if they can. They rise, and none repeats. */
export function checkMilliseconds(timestamps: number[]): string | null {
  const span = (timestamps.at(-1) ?? 0) - (timestamps[0] ?? 0);
  const unit = span === 0 ? 'ms' : likeliestUnit(timestamps, span);
  if (unit === 'ms') return null;
  const lengths = `The trace lasts ${formatDuration(span * MS_PER_UNIT[unit])} if so, and ${formatDuration(span)} if they are milliseconds`;
  return `its timestamps look like ${UNIT_NAMES[unit]}. ${lengths}. Say which with --time-unit ${unit} or --time-unit ms.`;
}

function likeliestUnit(timestamps: number[], span: number): TimeUnit {
  const [first = 0] = timestamps;
  const isRecentDate = (ms: number): boolean => ms >= RECENT_DATES_MS.from && ms < RECENT_DATES_MS.to;
  const unitOfDates = TIME_UNITS.find((unit) => isRecentDate(first * MS_PER_UNIT[unit]));
  if (unitOfDates) return unitOfDates;

  const gaps = timestamps.slice(1).map((time, place) => time - (timestamps[place] ?? 0));
  const hasFractions = !timestamps.every(Number.isInteger);
  if (span / gaps.length < USUAL_GAP_MS.least || (hasFractions && span < 1000)) return 's';
  const typicalGap = median(gaps) ?? 0;
  if (typicalGap < USUAL_GAP_MS.most) return 'ms';
  return typicalGap * MS_PER_UNIT.us < USUAL_GAP_MS.most ? 'us' : 'ns';
}
