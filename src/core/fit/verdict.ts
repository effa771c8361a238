import type { Footprint } from './footprint';
import { CONTEXT_STEP, forecast, processBytes, type FitSettings } from './forecast';
import type { AvailableMemory } from './room';

export type Verdict = 'fits' | 'spills' | 'does-not-fit';

/** For a header that does not say what the model was trained for. */
const LONGEST_CONTEXT = 2 ** 20;

/** The total that a model may reach and still fit. Beside a GPU, its lookup tables and its process stay in RAM. */
export function limitOf(model: Footprint, { gpuBytes, totalBytes }: AvailableMemory): number {
  return gpuBytes === null ? totalBytes : Math.min(totalBytes, gpuBytes + model.lookupBytes + processBytes(model));
}

export function judgeFit(model: Footprint, settings: FitSettings, room: AvailableMemory): Verdict {
  const { totalBytes } = forecast(model, settings);
  return totalBytes <= limitOf(model, room) ? 'fits' : totalBytes <= room.totalBytes ? 'spills' : 'does-not-fit';
}

/** For each slot, and no more than the model was trained for. 0 if none fits. */
export function largestContext(model: Footprint, settings: FitSettings, room: AvailableMemory): number {
  const longest = model.trainedContext ?? LONGEST_CONTEXT;
  const sizeAt = (steps: number): number => Math.min(longest, steps * CONTEXT_STEP);
  let [fitting, tooMany] = [0, Math.ceil(longest / CONTEXT_STEP) + 1];
  while (tooMany - fitting > 1) {
    const steps = Math.floor((fitting + tooMany) / 2);
    if (judgeFit(model, { ...settings, contextSize: sizeAt(steps) }, room) === 'fits') fitting = steps;
    else tooMany = steps;
  }
  return sizeAt(fitting);
}
