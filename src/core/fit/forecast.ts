import type { CacheWidth } from './cache-layout';
import type { Footprint } from './footprint';

/** Every type that llama.cpp takes. A quantised cache keeps 32 values in a block, with a scale. */
export const CACHE_BYTES_PER_VALUE = {
  f32: 4,
  f16: 2,
  bf16: 2,
  q8_0: 34 / 32,
  q5_1: 24 / 32,
  q5_0: 22 / 32,
  q4_1: 20 / 32,
  q4_0: 18 / 32,
  iq4_nl: 18 / 32,
};
export type CacheType = keyof typeof CACHE_BYTES_PER_VALUE;
/** The ones that are offered, since both runtimes take them on every device. */
export const CACHE_TYPES: CacheType[] = ['f16', 'q8_0', 'q4_0'];

export const isQuantized = (type: CacheType): boolean => CACHE_BYTES_PER_VALUE[type] < CACHE_BYTES_PER_VALUE.f16;

/** llama.cpp allocates a context in steps of this many tokens. */
export const CONTEXT_STEP = 256;
/** The most that llama.cpp takes. */
export const MAX_SLOTS = 256;

export type MainSetting = 'contextSize' | 'parallel' | 'cacheType';

export interface FitSettings {
  /** For each slot. */
  contextSize: number;
  parallel: number;
  cacheType: CacheType;
  /** Where values have another type than keys. `cacheType` is then that of the keys. */
  valueCacheType?: CacheType | undefined;
  /** The slots share one context, as those of a llama-server that was given no `--parallel` do. */
  unified?: boolean;
  /** llama-server's `--swa-full`. */
  fullWindows?: boolean;
  /** llama-server's `--ubatch-size`. */
  batchSize?: number;
  withoutFlashAttention?: boolean;
  /** The settings that neither the server nor the user gave. */
  assumed?: MainSetting[];
}

export interface Forecast {
  weightsBytes: number;
  kvBytes: number;
  stateBytes: number;
  /** `kvBytes` and `stateBytes`. */
  cacheBytes: number;
  /** An estimate of the buffers for computing, and of the server's own process. */
  restBytes: number;
  totalBytes: number;
}

const USUAL_BATCH = 512;
/** Measured on llama-server: its code, and its tables for each token of the vocabulary. */
const PROCESS_BYTES = { fixed: 30e6, perToken: 250 };

const padded = (tokens: number): number => Math.ceil(tokens / CONTEXT_STEP) * CONTEXT_STEP;

/** How many separate caches there are, and the tokens that each holds in a full layer and in a windowed one. */
export function cellsOf(model: Footprint, settings: FitSettings): Record<'streams' | 'cells' | 'windowCells', number> {
  const { contextSize, parallel, unified, fullWindows, batchSize = USUAL_BATCH } = settings;
  const streams = unified ? 1 : parallel;
  const cells = padded(Math.floor(padded(contextSize * streams) / streams));
  const windowCells = fullWindows
    ? cells
    : padded(Math.min(cells, model.window * (unified ? parallel : 1) + batchSize));
  return { streams, cells, windowCells };
}

export function forecast(model: Footprint, settings: FitSettings): Forecast {
  const { parallel, batchSize = USUAL_BATCH } = settings;
  const { streams, cells, windowCells } = cellsOf(model, settings);
  const streamBytes = cells * tokenBytes(model.full, settings) + windowCells * tokenBytes(model.windowed, settings);
  const kvBytes = Math.round(streams * streamBytes);
  const stateBytes = model.stateBytes * parallel;

  // Each token of a batch has its working values, and a mask over the cells that it may attend to.
  // Without flash attention, it also has a score for each head and cell.
  const cellBytes = settings.withoutFlashAttention ? 4 * (1 + model.queryHeads) : 2;
  const computeBytes = batchSize * (4 * model.workValues + (kvBytes > 0 ? cellBytes * cells : 0));
  const restBytes = computeBytes + processBytes(model);
  const { weightsBytes } = model;
  const cacheBytes = kvBytes + stateBytes;
  return {
    weightsBytes,
    kvBytes,
    stateBytes,
    cacheBytes,
    restBytes,
    totalBytes: weightsBytes + cacheBytes + restBytes,
  };
}

export function tokenBytes(
  { keys, values }: CacheWidth,
  { cacheType, valueCacheType = cacheType }: FitSettings,
): number {
  return keys * CACHE_BYTES_PER_VALUE[cacheType] + values * CACHE_BYTES_PER_VALUE[valueCacheType];
}

export function processBytes({ vocabulary }: Footprint): number {
  return PROCESS_BYTES.fixed + PROCESS_BYTES.perToken * vocabulary;
}
