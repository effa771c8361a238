// The flags and variables that set how much memory a model takes, on the two runtimes that can be forecast.

export interface MemorySettings {
  /** For each slot. */
  contextSize: number;
  parallel: number;
  cacheType: string;
  /** The slots share one context. */
  unified?: boolean;
}

type Change = Partial<MemorySettings>;

const words = (...parts: (string | 0 | undefined)[]): string => parts.filter(Boolean).join(' ');

/** What to type to make a change. `after` are all the settings once it is made. */
export const WRITE_SETTING: Record<'llamacpp' | 'ollama', (change: Change, after: MemorySettings) => string> = {
  // Its context size is that of all slots together, so the two are always given as a pair.
  llamacpp: ({ contextSize, parallel, cacheType }, after) =>
    words(
      cacheType && `--cache-type-k ${cacheType} --cache-type-v ${cacheType}`,
      (contextSize ?? parallel) &&
        (after.unified
          ? `--ctx-size ${after.contextSize}`
          : `--ctx-size ${after.contextSize * after.parallel} --parallel ${after.parallel}`),
    ),
  ollama: ({ contextSize, parallel, cacheType }) =>
    [
      words(
        cacheType && `OLLAMA_FLASH_ATTENTION=1 OLLAMA_KV_CACHE_TYPE=${cacheType}`,
        parallel && `OLLAMA_NUM_PARALLEL=${parallel}`,
      ),
      contextSize && `num_ctx ${contextSize}`,
    ]
      .filter(Boolean)
      .join(', and '),
};

/** Only llama.cpp has this. */
export const writeExpertsInRam = (layers: number): string => `--n-cpu-moe ${layers}`;

/** Ollama passes its variables on to the llama-server that it starts. */
export const WRITE_LIMIT = {
  checkpoints: {
    llamacpp: (count: number): string => `--ctx-checkpoints ${count}`,
    ollama: (count: number): string => `LLAMA_ARG_CTX_CHECKPOINTS=${count}`,
  },
  promptCache: {
    llamacpp: (mebibytes: number): string => `--cache-ram ${mebibytes}`,
    ollama: (mebibytes: number): string => `LLAMA_ARG_CACHE_RAM=${mebibytes}`,
  },
};
