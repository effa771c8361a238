import type { Footprint } from './footprint';
import type { FitSettings } from './forecast';
import type { GpuChoice } from './visible-gpus';

export type FitRuntime = 'llamacpp' | 'ollama';

/** How far llama-server lets two of its stores in RAM grow during use. */
export interface GrowthLimits {
  /** For each slot. */
  checkpoints: number;
  /** Older builds copy a window's whole cache into a checkpoint, with the tokens that have left the window. */
  copiesWholeWindowCache?: boolean;
  /** Null for no limit. */
  promptCacheBytes: number | null;
}

/** What a file or a server tells of a model. */
export interface ModelSource {
  footprint: Footprint;
  runtime: FitRuntime;
  /** What the server would load it with, as far as that can be seen. */
  configured: Partial<FitSettings>;
  /** The server was given no context size. It takes the trained one, and may shorten that to fit. */
  automaticContext?: 'trained' | 'fitted';
  /** The server gives this model one slot, whatever it is told. */
  hasOneSlot?: boolean;
  /** Absent for an Ollama from before it ran llama-server. */
  growthLimits?: GrowthLimits;
  gpuChoice?: GpuChoice;
  /** The server's process, where it can be seen. Its settings hold for as long as it runs. */
  serverPid?: number | undefined;
  /** What the process that serves it holds in RAM, where the system tells. */
  residentBytes: number | null;
  notes: string[];
}
