import * as v from 'valibot';
import type { Progress, Run, RunUpdate } from '../core/bench/run';

export type ToRunPanel =
  /** Everything so far. Several runs are laid over each other. */
  { type: 'show'; runs: [Run, ...Run[]]; progress: Progress | null } | { type: 'update'; update: RunUpdate };

export const FromRunPanelSchema = v.object({ type: v.picklist(['ready', 'cancel', 'repeat', 'export', 'overlay']) });
export type FromRunPanel = v.InferOutput<typeof FromRunPanelSchema>;

/** What VS Code keeps of the panel across a reload. */
export const RunPanelStateSchema = v.object({ ids: v.array(v.string()) });
export type RunPanelState = v.InferOutput<typeof RunPanelStateSchema>;
