// Leaving each server with the models, context sizes and keep-alives that it had before the run.
import { log } from '../../base/log';
import { rememberLoaded } from '../../runtimes/loaded-state';
import { runtimeOf } from '../../runtimes/registry';
import { mayReload } from '../../runtimes/request-options';
import type { Target } from '../../runtimes/target';
import { requireKind } from '../kinds/all-kinds';
import { optionsOfSide, type BenchConfig } from '../settings/config';

/** Call it before the run. Null when the run leaves loaded models as they are; otherwise what puts them back, giving notes on what failed. */
export async function prepareRestoring(
  config: BenchConfig,
  targets: Target[],
): Promise<(() => Promise<string[]>) | null> {
  if (!targets.some((target, side) => changesLoadedModels(config, target, side))) return null;
  log('info', 'This benchmark may change what is loaded, so that is put back afterwards.');
  // A model that the run loaded is unloaded first, to make room for those that it pushed out.
  const ordered = targets.toSorted((a, b) => Number(a.model.loaded) - Number(b.model.loaded));
  const states = await Promise.all(
    ordered.map(async ({ access, endpoint, model }) => ({ model, state: await rememberLoaded(access, endpoint) })),
  );
  return async () => {
    const notes = new Set<string>();
    for (const { model, state } of states) for (const note of await state.restore(model.id)) notes.add(note);
    return [...notes];
  };
}

function changesLoadedModels(config: BenchConfig, target: Target, side: number): boolean {
  if (requireKind(config.kind).unloads || config.contextSizes.length > 0 || mayReload(target)) return true;
  // The user's options go over those that keep the model as it is, and a file of prompts can carry options too.
  const hasOptions = Object.keys(optionsOfSide(config, side)).length > 0 || config.dataset !== null;
  // In a comparison, one model can push the other out, which then comes back with the default keep-alive.
  return (
    (hasOptions || requireKind(config.kind).twoSided === true) &&
    target.model.loaded === true &&
    runtimeOf(target.endpoint).reloadsForCalls === true
  );
}
