import type { Header } from '../../gguf/header';
import { readModelHeader } from '../../gguf/shards';
import { footprintOf } from '../footprint';
import { MAIN_SETTINGS } from '../settings';
import type { ModelSource } from '../source';
import { gpuChoiceIn } from '../visible-gpus';
import { growthLimitsIn } from './llamacpp-options';

export async function readFileSource(path: string): Promise<ModelSource> {
  return sourceOf(path, await readModelHeader(path));
}

export function sourceOf(path: string, header: Header): ModelSource {
  return {
    footprint: footprintOf(path, header),
    runtime: 'llamacpp',
    configured: { assumed: MAIN_SETTINGS },
    growthLimits: growthLimitsIn({}),
    gpuChoice: gpuChoiceIn(null, process.env),
    residentBytes: null,
    notes: header.isIncomplete
      ? ['The file ends before its weights do. This is the forecast for the whole of it.']
      : [],
  };
}
