// The lines of a saved run, whole or partial: the run without its calls, and `[step, call]`.
import { LensError } from '../../base/failure';
import { asObject, asObjects, asText, excerpt, isObject } from '../../base/json';
import { fillUnknown } from '../../calls/call';
import type { CheckRun } from '../../checks/check-run';
import { KINDS } from '../kinds/all-kinds';
import { emptyStep } from '../results/figures';
import { RUN_FORMAT, type BenchCall, type Comparison, type Run } from '../results/run';
import { baseConfig } from '../settings/config';

export type SavedRun = Run | CheckRun;

export const isCheck = (run: SavedRun): run is CheckRun => run.kind === 'check';

export function refuseNewer(header: unknown, file: string): void {
  const { format, kind } = asObject(header);
  const isNewKind = typeof kind === 'string' && kind !== 'check' && !KINDS.some(({ name }) => name === kind);
  if (typeof format !== 'number' || (format <= RUN_FORMAT && !isNewKind)) return;
  const what = format > RUN_FORMAT ? `format ${format}` : `kind "${excerpt(String(kind), 40)}"`;
  throw new LensError('file', `${file} was saved by a newer LLM Lens (${what}). Update to open it.`);
}

export function readRunHeader(value: unknown, file: string): Run {
  refuseNewer(value, file);
  const { format, kind, steps, targets, config, startedAt, notes } = asObject(value);
  const isWhole = format === RUN_FORMAT && [steps, notes].every(Array.isArray) && asObjects(targets).length > 0;
  if (isWhole && isObject(config) && typeof startedAt === 'string' && typeof kind === 'string' && kind !== 'check')
    return upgrade(value as Run);
  throw new LensError('file', `${file} is damaged or not a saved run. Delete it, or restore it from a backup.`);
}

/** Version 0.1.0 saved fewer fields, and kept one metric of a comparison apart from the others. */
function upgrade({ answerMetric, ...run }: Run & { answerMetric?: Comparison }): Run {
  return {
    ...run,
    ...(answerMetric && { metrics: [...(run.metrics ?? []), answerMetric] }),
    finding: asText(run.finding) ?? '',
    config: { ...baseConfig(run.kind), ...run.config },
    steps: asObjects(run.steps).map((step) => ({ ...emptyStep(), ...step, calls: [] })),
  };
}

/** Null for any other line. */
export function readCallLine(value: unknown): { step: number; call: BenchCall } | null {
  if (!Array.isArray(value) || !isObject(value[1])) return null;
  return { step: Number(value[0]), call: fillUnknown(value[1] as unknown as BenchCall) };
}

/** The user's prompts and the replies to them stay out of the data folder. */
export function callLine(step: number, call: BenchCall): string {
  return `${JSON.stringify([step, call.reply ? { ...call, reply: undefined } : call])}\n`;
}
