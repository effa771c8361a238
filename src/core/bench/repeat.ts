import { LensError } from '../base/failure';
import { excerpt } from '../base/json';
import { findModel } from '../runtimes/endpoint';
import { targetOf, type Target } from '../runtimes/target';
import type { WireApi } from '../wire/codec';
import { CODECS } from '../wire/codecs';
import type { BenchJob } from './job';
import { requireKind } from './kinds/all-kinds';
import type { Run, SavedTarget } from './run';
import { defaultConfig } from './settings/read-settings';

/** The job that runs a saved run again. `find` looks up each of its targets as it is now; `api` replaces the saved one. */
export async function jobToRepeat(
  run: Run,
  find: (saved: SavedTarget, side: number) => Promise<Target>,
  api: WireApi | null = null,
): Promise<BenchJob> {
  const kind = requireKind(run.kind);
  for (const setting of kind.settings) {
    const chosen = setting.show(run.config);
    if (chosen && setting.choices?.every(({ value }) => value !== chosen))
      throw needsUpdate(setting.label.toLowerCase(), chosen);
  }
  const defaults = defaultConfig(kind);
  const settings = Object.entries(run.config);
  const isKnown = ([name]: [string, unknown]): boolean => Object.hasOwn(defaults, name);
  const unknown = settings.filter((setting) => !isKnown(setting) && setting[1] !== null).map(([name]) => name);

  const [first, ...others] = await Promise.all(
    run.targets.map(async (saved, side): Promise<Target> => {
      const { access, endpoint } = await find(saved, side);
      const chosen = api ?? (endpoint.runtime === saved.endpoint.runtime ? saved.api : null);
      if (chosen !== null && !Object.hasOwn(CODECS, chosen)) throw needsUpdate('API', chosen);
      const target = targetOf(access, endpoint, saved.model, chosen);
      // A model that was billed still is, also if the server's list cannot be read now.
      const wasBilled =
        saved.details?.cloud && endpoint.url === saved.endpoint.url && !findModel(endpoint.models, saved.model);
      return wasBilled ? { ...target, model: { ...target.model, cloud: true } } : target;
    }),
  );
  if (!first) throw new LensError('file', `The run ${run.id} names no model. Delete it.`);
  return {
    config: {
      ...defaults,
      ...Object.fromEntries(settings.filter(isKnown)),
      ...(run.batch && { requests: run.batch.requests }),
    },
    targets: [first, ...others],
    notes: [
      unknown.length > 0
        ? `Repeated without the settings that need a later version of LLM Lens: ${excerpt(unknown.join(', '), 200)}.`
        : [],
      run.workers ? 'Repeated in one process. The original shared its load between workers.' : [],
    ].flat(),
  };
}

function needsUpdate(what: string, value: string): LensError {
  return new LensError(
    'unsupported',
    `This run used the ${what} "${excerpt(value, 40)}", which needs a later version of LLM Lens. Update to repeat it.`,
  );
}
