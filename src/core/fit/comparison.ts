// The forecast for a model as it is loaded, beside what it holds.
import type { Model } from '../runtimes/endpoint';
import { forecast, processBytes, type FitSettings } from './forecast';
import type { Machine } from './room';
import { usualSettings } from './settings';
import type { ModelSource } from './source';

export interface ForecastComparison extends FitSettings {
  forecastBytes: number;
  /** Null where nothing tells. */
  actualBytes: number | null;
  measuredBy: 'server' | 'system' | null;
  /** What the server reports, if that is too little to be true. */
  impossibleBytes?: number;
}

/** A true report has the weights and the cache, and so at least this share of our figure for them. */
const LEAST_SHARE = 0.9;

/** Null unless the model is loaded. */
export function compareLoaded(source: ModelSource, model: Model, machine?: Machine): ForecastComparison | null {
  if (!model.loaded) return null;
  const { footprint, residentBytes } = source;
  const { gpuShare } = model;
  const memoryBytes = model.impossibleBytes ?? model.memoryBytes;
  const settings = usualSettings(source, model, machine);
  const { totalBytes } = forecast(footprint, settings);
  // With every layer on a GPU, Ollama counts only what is there.
  const leftOut = gpuShare === 1 ? footprint.lookupBytes : 0;
  if (memoryBytes !== null && memoryBytes >= LEAST_SHARE * (leastBytes(source, settings) - leftOut)) {
    // A server counts its buffers and not its process.
    const forecastBytes = totalBytes - processBytes(footprint) - leftOut;
    return { ...settings, forecastBytes, actualBytes: memoryBytes, measuredBy: 'server' };
  }
  // Beside a GPU, the RAM of a process is only a part of what it holds.
  const actualBytes = machine?.gpus.length === 0 && !gpuShare ? residentBytes : null;
  return {
    ...settings,
    forecastBytes: totalBytes,
    actualBytes,
    measuredBy: actualBytes === null ? null : 'system',
    ...(memoryBytes !== null && { impossibleBytes: memoryBytes }),
  };
}

/** The weights, and the smallest cache that the server can have with what is known of it. */
function leastBytes({ footprint }: ModelSource, settings: FitSettings): number {
  const cacheType = settings.assumed?.includes('cacheType') ? 'q4_0' : settings.cacheType;
  const { weightsBytes, cacheBytes } = forecast(footprint, { ...settings, cacheType });
  return weightsBytes + (footprint.isGuess ? 0 : cacheBytes);
}
