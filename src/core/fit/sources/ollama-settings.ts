// The settings that Ollama gives a model. No route tells them, so they are read from its processes and its log.
import { asText, type JsonObject } from '../../base/json';
import type { Endpoint, Model } from '../../runtimes/endpoint';
import { hasOneSlotOnOllama } from '../../runtimes/remedies';
import type { ServerFacts } from '../../watch/logged';
import type { Footprint } from '../footprint';
import type { FitSettings, MainSetting } from '../forecast';
import { MAIN_SETTINGS } from '../settings';
import type { ModelSource } from '../source';
import { gpuChoiceIn, type GpuChoice } from '../visible-gpus';
import { cacheTypeIn, countIn, growthLimitsIn, optionsIn, settingsIn, type Options } from './llamacpp-options';
import type { ServerProcesses, Variables } from './server-process';

/** From 0.30 on, Ollama runs each model in a llama-server. That of 0.40 is as recent as the one that the formulas follow. */
const RELEASES = { runsLlamaServer: 30, recent: 40 };

/** 24 for release 0.24.0. A build from source has no version, and is taken to be recent. */
const minorOf = ({ version }: Endpoint): number => Number(/^0\.(\d+)\./.exec(version ?? '')?.[1] ?? Infinity);

/** As Ollama reads a switch: anything but a word for false is true. Undefined if it is not set. */
const switchIn = (value = ''): boolean | undefined => (value === '' ? undefined : !/^(0|f|false)$/i.test(value));

const unquoted = (variables: Variables): Variables =>
  Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [name, value.trim().replace(/^["']+|["']+$/g, '')]),
  );

/** The log gives a switch that is not set as false, although Ollama then decides by itself. */
const variablesIn = (settings: Variables): Variables =>
  Object.fromEntries(
    Object.entries(settings).filter(
      ([name, value]) =>
        /^OLLAMA_(NUM_PARALLEL|KV_CACHE_TYPE|CONTEXT_LENGTH|FLASH_ATTENTION)$/.test(name) && value !== 'false',
    ),
  );

/** `shown` is the reply of `/api/show`. */
export function configureOllama(
  { endpoint, model }: { endpoint: Endpoint; model: Model },
  footprint: Footprint,
  shown: JsonObject,
  { server, runner }: ServerProcesses,
  logged?: ServerFacts,
): Pick<ModelSource, 'configured' | 'hasOneSlot' | 'growthLimits' | 'gpuChoice'> {
  const parameter = (name: string): string | undefined =>
    new RegExp(`^${name}\\s+(\\d+)\\s*$`, 'm').exec(asText(shown.parameters) ?? '')?.[1];
  const isSeen = Boolean(server?.variables ?? logged?.settings);
  const variables = unquoted(server?.variables ?? variablesIn(logged?.settings ?? {}));
  const isNew = minorOf(endpoint) >= RELEASES.runsLlamaServer;
  const hasOneSlot = hasOneSlotOnOllama({ ...model, family: model.family ?? footprint.architecture });

  const flashAttention = switchIn(variables.OLLAMA_FLASH_ATTENTION);
  const asked = cacheTypeIn(variables.OLLAMA_KV_CACHE_TYPE?.toLowerCase());
  // Unless it is told, an older release decides on flash attention by the model and the GPU. A smaller cache needs it.
  const mayIgnoreType = !isNew && asked !== undefined && flashAttention === undefined;
  const cacheType = footprint.canQuantize && (flashAttention ?? isNew) ? asked : undefined;
  const foreseen: Options = {
    ...(isNew && optionsIn([], variables)),
    N_PARALLEL: String(hasOneSlot ? 1 : (countIn(variables.OLLAMA_NUM_PARALLEL) ?? 1)),
    ...(cacheType && { CACHE_TYPE_K: cacheType, CACHE_TYPE_V: cacheType }),
    ...(flashAttention === false && { FLASH_ATTN: 'off' }),
  };
  // The command line of a loaded model's llama-server has the settings that it really got.
  const started = isNew && runner ? optionsIn(runner.args, variables) : null;
  const options = started ?? foreseen;

  const contextSize =
    countIn(parameter('num_ctx')) ?? countIn(variables.OLLAMA_CONTEXT_LENGTH) ?? logged?.defaultContext ?? null;
  const isKnown: Record<MainSetting, boolean> = {
    contextSize: isSeen || contextSize !== null,
    parallel: isSeen || started !== null || hasOneSlot,
    cacheType: (isSeen && !mayIgnoreType) || started !== null,
  };
  const configured: Partial<FitSettings> = {
    ...settingsIn({ ...options, CTX_SIZE: '', KV_UNIFIED_PER_SLOT: '' }, null),
    ...(contextSize && { contextSize: Math.min(contextSize, footprint.trainedContext ?? Infinity) }),
    assumed: MAIN_SETTINGS.filter((name) => !isKnown[name]),
  };
  const builtIn = builtInGpusOf(variables, isNew);
  return {
    configured,
    hasOneSlot,
    ...(isNew && {
      growthLimits: { ...growthLimitsIn(options), copiesWholeWindowCache: minorOf(endpoint) < RELEASES.recent },
    }),
    gpuChoice: {
      ...gpuChoiceIn(server?.variables ? variables : null, process.env),
      ...(builtIn && { builtIn }),
      ...(parameter('num_gpu') === '0' && { places: [] }),
    },
  };
}

/** Older releases have no such rule, but no code for the weaker GPUs either, unless a variable brings it in. */
function builtInGpusOf(variables: Variables, isNew: boolean): GpuChoice['builtIn'] {
  const isEnabled = isNew
    ? switchIn(variables.OLLAMA_IGPU_ENABLE)
    : switchIn(variables.OLLAMA_VULKAN) || Boolean(variables.HSA_OVERRIDE_GFX_VERSION) || undefined;
  return isEnabled === undefined ? 'strong' : isEnabled ? undefined : 'none';
}
