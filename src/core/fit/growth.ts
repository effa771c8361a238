// Two stores that llama-server fills in RAM during use. A model loads without room for them, so they are not in its total.
import { WRITE_LIMIT } from '../runtimes/remedies-for-memory';
import { countOf, formatBytes } from '../text/format';
import { cellsOf, tokenBytes, type FitSettings } from './forecast';
import type { ModelSource } from './source';

const MIB = 2 ** 20;

export interface MemoryGrowth {
  /** The most that checkpoints can take, in all slots. Null where the server's limit is unknown. */
  checkpointBytes: number | null;
  /** The model fits as it is loaded, and its checkpoints may not. */
  mayOutgrow: boolean;
  notes: string[];
}

/** A checkpoint is a copy of the part of a slot's cache that cannot be rewound: its windows and its recurrent state. */
function oneCheckpointBytes({ footprint, growthLimits }: ModelSource, settings: FitSettings): number {
  const { windowCells } = cellsOf(footprint, settings);
  const tokens = growthLimits?.copiesWholeWindowCache ? windowCells : Math.min(footprint.window, windowCells);
  return Math.round(
    footprint.stateBytes + (settings.fullWindows ? 0 : tokens * tokenBytes(footprint.windowed, settings)),
  );
}

/** `spareBytes` is what is left beside the loaded model. It is negative if the model does not fit. */
export function foreseeGrowth(source: ModelSource, settings: FitSettings, spareBytes: number): MemoryGrowth {
  const { growthLimits, runtime } = source;
  const each = oneCheckpointBytes(source, settings);
  if (!growthLimits) {
    const note = 'During a conversation the server may also keep checkpoints of this model, which are not counted.';
    return { checkpointBytes: each > 0 ? null : 0, mayOutgrow: false, notes: each > 0 ? [note] : [] };
  }

  const count = growthLimits.checkpoints * settings.parallel;
  const checkpointBytes = each * count;
  const mayOutgrow = spareBytes >= 0 && checkpointBytes > spareBytes;
  const affordable = Math.floor(spareBytes / each / settings.parallel);
  const kept = `During conversations the server also keeps up to ${countOf(count, 'checkpoint')} in RAM, which can take ${formatBytes(checkpointBytes)} more.`;
  const advice = ` Only ${formatBytes(spareBytes)} is left for them, so limit them with ${WRITE_LIMIT.checkpoints[runtime](affordable)}.`;
  const notes = checkpointBytes > 0 ? [kept + (mayOutgrow ? advice : '')] : [];
  return { checkpointBytes, mayOutgrow, notes };
}

/** Null where the prompt cache has room to fill up. */
export function warnOfPromptCache(
  { footprint, growthLimits, runtime }: ModelSource,
  spareBytes: number,
): string | null {
  if (!growthLimits || spareBytes < 0 || footprint.full.keys + footprint.windowed.keys + footprint.stateBytes === 0)
    return null;
  const { promptCacheBytes } = growthLimits;
  if (promptCacheBytes !== null && promptCacheBytes <= spareBytes) return null;
  const limit = promptCacheBytes === null ? 'without a limit' : `up to ${formatBytes(promptCacheBytes)}`;
  const setting = WRITE_LIMIT.promptCache[runtime](Math.floor(spareBytes / MIB));
  return `The server also keeps earlier prompts in RAM, ${limit}. To stay within what is left, set ${setting}.`;
}
