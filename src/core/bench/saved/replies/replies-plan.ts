import type { DatasetOptions } from '../../../dataset/dataset';
import type { SavedBatch } from '../../results/run';
import type { PlacedRow } from './row-order';

/** Where a run's replies go, and what is there already. */
export interface RepliesPlan {
  file: string;
  /** Whether the first reply may replace what the file holds. */
  overwrite: boolean;
  batch: SavedBatch;
  earlier?: EarlierBatch;
}

export interface EarlierBatch {
  /** In the order of the file. */
  rows: PlacedRow[];
  fileSize: number;
  /** How many prompts the whole batch has. */
  size: number;
  /** The places of the prompts that are still to be sent. Not their ids, which a file may give twice. */
  remaining: number[];
}

/** Tells a file of prompts which of them to leave out. */
export function passOverFor(plan: RepliesPlan | undefined): DatasetOptions['passOver'] {
  const remaining = plan?.earlier && new Set(plan.earlier.remaining);
  return remaining && ((_id, place) => !remaining.has(place));
}
