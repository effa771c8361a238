// The settings that llama-server gives a model, and which of them can only be assumed.
import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Footprint } from '../footprint';
import type { MainSetting } from '../forecast';
import { MAIN_SETTINGS } from '../settings';
import type { ModelSource } from '../source';
import { isOff, settingsIn, type Options } from './llamacpp-options';
import type { ServerProcess } from './server-process';

const RECENT_BUILD = 11_000;

interface Seen {
  /** As a running server reports them. */
  slots: number | null;
  version: string | null;
  server: ServerProcess | null;
}

export function configureLlamaCpp(
  { trainedContext }: Footprint,
  options: Options,
  { slots, version, server }: Seen,
): Pick<ModelSource, 'configured' | 'automaticContext'> {
  const settings = settingsIn(options, slots);
  const seesAll = seesAllOptions(server);
  const fits = !isOff(options.FIT);
  const divides = settings.unified || settings.parallel === 1 ? false : !fits || dividesTrainedContext(version);
  const isKnown: Record<MainSetting, boolean> = {
    contextSize: settings.contextSize !== undefined || (seesAll && trainedContext !== null && divides !== null),
    parallel: seesAll || slots !== null || options.N_PARALLEL !== undefined,
    cacheType: seesAll || (options.CACHE_TYPE_K !== undefined && options.CACHE_TYPE_V !== undefined),
  };
  const configured = { ...settings, assumed: MAIN_SETTINGS.filter((name) => !isKnown[name]) };
  if (settings.contextSize !== undefined || trainedContext === null) return { configured };
  return {
    configured: { ...configured, contextSize: Math.ceil(trainedContext / (divides ? settings.parallel : 1)) },
    // With `--ctx-size 0` it is told to keep the whole of it.
    automaticContext: fits && options.CTX_SIZE === undefined ? 'fitted' : 'trained',
  };
}

/** Than those that the formulas follow. A build from source has no number, and is taken to be recent. */
export const isOlderBuild = (version: string | null): boolean => Number(version?.slice(1)) < RECENT_BUILD;

/** Since August 2026 each slot gets the whole trained context. Null for a build from about then, or without a real number. */
function dividesTrainedContext(version: string | null): boolean | null {
  const build = Number(version?.slice(1));
  return build >= RECENT_BUILD ? false : build >= 1000 && build <= 10_000 ? true : null;
}

/** An option that is not seen may still be set, in a variable or in one of llama.cpp's own files of settings. */
function seesAllOptions(server: ServerProcess | null): boolean {
  if (!server?.variables) return false;
  const { HOME = '/', XDG_CONFIG_HOME = path.join(HOME, '.config') } = server.variables;
  return !['/etc', XDG_CONFIG_HOME].some((folder) => existsSync(path.join(folder, 'llama.cpp', 'config.ini')));
}
