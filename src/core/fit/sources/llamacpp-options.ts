// llama-server's options that bear on memory. Each can be a flag or a variable, and the flag wins.
import { asPositive } from '../../base/json';
import { CACHE_BYTES_PER_VALUE, type CacheType, type FitSettings } from '../forecast';
import type { GrowthLimits } from '../source';
import type { Variables } from './server-process';

/** By the name of the variable, after `LLAMA_ARG_`. */
const FLAGS = {
  MODEL: ['-m', '--model'],
  MMPROJ: ['-mm', '--mmproj'],
  SPEC_DRAFT_MODEL: ['-md', '--model-draft', '--spec-draft-model'],
  CTX_SIZE: ['-c', '--ctx-size'],
  N_PARALLEL: ['-np', '--parallel'],
  KV_UNIFIED_PER_SLOT: ['--kv-unified-per-slot'],
  CACHE_TYPE_K: ['-ctk', '--cache-type-k'],
  CACHE_TYPE_V: ['-ctv', '--cache-type-v'],
  BATCH: ['-b', '--batch-size'],
  UBATCH: ['-ub', '--ubatch-size'],
  FLASH_ATTN: ['-fa', '--flash-attn'],
  FIT: ['-fit', '--fit'],
  CTX_CHECKPOINTS: ['-ctxcp', '--ctx-checkpoints', '--swa-checkpoints'],
  CACHE_RAM: ['-cram', '--cache-ram'],
  DEVICE: ['-dev', '--device'],
  N_GPU_LAYERS: ['-ngl', '--gpu-layers', '--n-gpu-layers'],
  SPLIT_MODE: ['-sm', '--split-mode'],
  MAIN_GPU: ['-mg', '--main-gpu'],
};
/** These take no value. */
const SWITCHES = {
  KV_UNIFIED: { on: ['-kvu', '--kv-unified'], off: ['-no-kvu', '--no-kv-unified'] },
  SWA_FULL: { on: ['--swa-full'], off: [] as string[] },
};

export type Options = Partial<Record<keyof typeof FLAGS | keyof typeof SWITCHES, string>>;

/** What llama-server has when it is given no `--parallel`. They then share one context. */
const AUTOMATIC_SLOTS = 4;
const DEFAULTS = { checkpoints: 32, promptCacheMib: 8192, batch: 2048, smallBatch: 512 };

const isOn = (value = ''): boolean => /^(on|enabled|true|1)$/.test(value);
export const isOff = (value = ''): boolean => /^(off|disabled|false|0)$/.test(value);
export const countIn = (value = ''): number | null => asPositive(parseInt(value));

export function optionsIn(args: string[], variables: Variables): Options {
  const options: Record<string, string> = {};
  for (const name of [...Object.keys(FLAGS), ...Object.keys(SWITCHES)]) {
    const value = `LLAMA_ARG_NO_${name}` in variables && name === 'KV_UNIFIED' ? '0' : variables[`LLAMA_ARG_${name}`];
    if (value !== undefined) options[name] = value;
  }
  args.forEach((arg, at) => {
    const flag = arg.startsWith('--') ? arg.replaceAll('_', '-') : arg;
    for (const [name, flags] of Object.entries(FLAGS)) if (flags.includes(flag)) options[name] = args[at + 1] ?? '';
    for (const [name, { on, off }] of Object.entries(SWITCHES))
      if (on.includes(flag) || off.includes(flag)) options[name] = on.includes(flag) ? '1' : '0';
  });
  return options;
}

export function cacheTypeIn(value = ''): CacheType | undefined {
  return Object.hasOwn(CACHE_BYTES_PER_VALUE, value) ? (value as CacheType) : undefined;
}

/** `slots` is what a running server reports. */
export function settingsIn(options: Options, slots: number | null): Partial<FitSettings> & { parallel: number } {
  const asked = countIn(options.N_PARALLEL);
  const parallel = slots ?? asked ?? AUTOMATIC_SLOTS;
  const unified = isOn(options.KV_UNIFIED) || (asked === null && parallel === AUTOMATIC_SLOTS);
  const context = countIn(options.CTX_SIZE) ?? (countIn(options.KV_UNIFIED_PER_SLOT) ?? 0) * parallel;
  const [keys = 'f16', values = 'f16'] = [options.CACHE_TYPE_K, options.CACHE_TYPE_V].map(cacheTypeIn);
  const batchSize = Math.min(countIn(options.UBATCH) ?? DEFAULTS.smallBatch, countIn(options.BATCH) ?? DEFAULTS.batch);
  return {
    parallel,
    cacheType: keys,
    ...(values !== keys && { valueCacheType: values }),
    ...(unified && { unified }),
    ...(context > 0 && { contextSize: unified ? context : Math.ceil(context / parallel) }),
    ...(batchSize !== DEFAULTS.smallBatch && { batchSize }),
    ...(isOn(options.SWA_FULL) && { fullWindows: true }),
    ...(isOff(options.FLASH_ATTN) && { withoutFlashAttention: true }),
  };
}

export function growthLimitsIn(options: Options): GrowthLimits {
  const numberOr = (value: string | undefined, usual: number): number =>
    Number.isNaN(parseInt(value ?? '')) ? usual : parseInt(value ?? '');
  const mebibytes = numberOr(options.CACHE_RAM, DEFAULTS.promptCacheMib);
  return {
    checkpoints: Math.max(0, numberOr(options.CTX_CHECKPOINTS, DEFAULTS.checkpoints)),
    promptCacheBytes: mebibytes < 0 ? null : mebibytes * 2 ** 20,
  };
}

/** The places of the GPUs that it is told to use. Undefined for all of them. */
export function gpuPlacesIn({ DEVICE, N_GPU_LAYERS, SPLIT_MODE, MAIN_GPU }: Options): number[] | undefined {
  if (DEVICE === 'none' || N_GPU_LAYERS === '0') return [];
  // Such as CUDA0 or Vulkan1. Metal's one device may have no number.
  const places = DEVICE?.split(',').map((name) => Number(/\d*$/.exec(name)?.[0]));
  if (SPLIT_MODE !== 'none') return places;
  const main = countIn(MAIN_GPU) ?? 0;
  return [places?.[main] ?? main];
}
