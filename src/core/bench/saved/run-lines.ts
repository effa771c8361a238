// The lines of a saved run, whole or partial: the run without its calls, and `[step, call]`.
import { LensError } from '../../base/failure';
import { asObject, asObjects, asText, isObject } from '../../base/json';
import { fillUnknown } from '../../calls/call';
import { baseConfig } from '../settings/config';
import { emptyStep } from '../judging/figures';
import { RUN_FORMAT, type BenchCall, type Run } from '../run';

export function readHeader(value: unknown, file: string): Run {
  const { format, kind, steps, targets, config, startedAt, notes } = asObject(value);
  if (typeof format === 'number' && format > RUN_FORMAT) {
    throw new LensError('file', `${file} was saved by a newer LLM Lens (format ${format}). Update to open it.`);
  }
  const isWhole = format === RUN_FORMAT && [steps, notes].every(Array.isArray) && asObjects(targets).length > 0;
  if (isWhole && isObject(config) && typeof startedAt === 'string' && typeof kind === 'string')
    return withAllFields(value as Run);
  throw new LensError('file', `${file} is damaged or not a saved run. Delete it, or restore it from a backup.`);
}

/** Another version may have saved fewer fields, or more. Those that are missing are unknown, and the rest are kept. */
function withAllFields(run: Run): Run {
  return {
    ...run,
    finding: asText(run.finding) ?? '',
    config: { ...baseConfig(run.kind), ...run.config },
    steps: asObjects(run.steps).map((step) => ({ ...emptyStep(), ...step, calls: [] })),
  };
}

/** Null for any other line. */
export function readCall(value: unknown): { step: number; call: BenchCall } | null {
  if (!Array.isArray(value) || !isObject(value[1])) return null;
  return { step: Number(value[0]), call: fillUnknown(value[1] as unknown as BenchCall) };
}

/** The user's prompts and the replies to them stay out of the data folder. */
export function callLine(step: number, call: BenchCall): string {
  return `${JSON.stringify([step, call.reply ? { ...call, reply: undefined } : call])}\n`;
}
