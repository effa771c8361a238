import { setTimeout as sleep } from 'node:timers/promises';
import { cancelled, LensError } from '../base/failure';
import type { JsonObject } from '../base/json';
import { MAX_TYPED_NUMBER } from '../base/limits';
import { log, logFailure } from '../base/log';
import { ManagementClient } from '../http/management-client';
import type { Access } from '../http/transport';
import { sum } from '../stats/summary';
import { formatBytes, formatMs, formatPercent, shortAddress } from '../text/format';
import { readKeepAlive, readLabelled, readTokens } from '../text/typed-values';
import {
  describeModel,
  findListed,
  findModel,
  holdsMemory,
  holdsOwnCopy,
  type Endpoint,
  type LoadSettings,
  type Model,
} from './endpoint';
import { keptOnReload } from './model-facts';
import { Probe } from './probe';
import { runtimeOf } from './registry';

const DEFAULT_TIMEOUT_SECONDS = { load: 600, unload: 60 } as const;
const POLL_MS = 100;

export type ModelAction = keyof typeof DEFAULT_TIMEOUT_SECONDS;

export interface ChangeOptions extends LoadSettings {
  /** From `readCopies`, to load the model as it was before. */
  copies?: JsonObject[] | undefined;
  /** Bounds the whole wait. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

export interface ModelChange {
  model: string;
  loaded: boolean;
  /** False when the model was in that state already. */
  changed: boolean;
  elapsedMs: number;
  /** What the model holds after a load, or held before an unload, where the server reports it. */
  memoryBytes: number | null;
  /** The size of its weights: a lower bound where the server reports no memory. */
  sizeBytes: number | null;
  gpuShare: number | null;
  /** The other models that the same copy in memory serves, or served. */
  sharedWith?: string[];
}

/** Loads or unloads a model, and succeeds only once the server's own list shows it. */
export async function changeModel(
  action: ModelAction,
  access: Access,
  endpoint: Endpoint,
  name: string,
  options: ChangeOptions = {},
): Promise<ModelChange> {
  const runtime = runtimeOf(endpoint);
  const control = runtime.control;
  if (!control) throw cannotLoad(endpoint);

  const address = shortAddress(endpoint.url);
  const settings = (['contextLength', 'keepAliveSeconds'] as const).filter((setting) => options[setting]);
  const ignored = settings.find((setting) => !control.takes?.includes(setting));
  if (ignored)
    throw new LensError(
      'unsupported',
      `${endpoint.badge} takes no ${ignored === 'contextLength' ? 'context size' : 'keep-alive'} when it loads a model. Set it on the server.`,
    );
  const startedAt = performance.now();
  const timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_SECONDS[action] * 1000;
  const deadline = AbortSignal.timeout(Math.ceil(timeoutMs));
  const signal = options.signal ? AbortSignal.any([options.signal, deadline]) : deadline;
  const isDone = (model: Model | undefined): boolean =>
    action === 'load' ? model?.loaded === true : !model || !holdsMemory(model);

  const change = async (client: ManagementClient): Promise<ModelChange> => {
    const list = (): Promise<Model[]> => runtime.listModels(new Probe(client));
    const modelsBefore = await list();
    const unlisted = action === 'load' && control.loadsUnlisted ? describeModel(name, { loaded: false }) : undefined;
    const before =
      findListed(modelsBefore, name) ?? unlisted ?? requireModel({ ...endpoint, models: modelsBefore }, name);
    requireChangeable(action, address, before);

    let models = modelsBefore;
    const current = (): Model | undefined => findListed(models, before.id);
    const changed = !isDone(before) || (action === 'load' && settings.length > 0);
    if (changed && (action === 'unload' || before.condition !== 'loading')) {
      // A new keep-alive alone must not cost the model its context size, nor the other way round.
      const kept = before.loaded ? keptOnReload(before, options.contextLength) : {};
      const chosen = Object.fromEntries(settings.map((setting) => [setting, options[setting]]));
      await control[action](client, before, { ...kept, ...chosen }, options.copies);
    }
    for (let poll = 0; (changed && poll === 0) || !isDone(current()); poll++) {
      if (poll > 0) await sleep(POLL_MS, undefined, { signal });
      models = await list();
      if (action === 'load' && current()?.condition === 'failed') {
        throw new LensError('http', `${address} failed to load ${before.id}. Check the server's log.`);
      }
    }
    const elapsedMs = performance.now() - startedAt;
    const copy = copyOf(before.id, action === 'load' ? models : modelsBefore);
    if (changed)
      log('info', `${action === 'load' ? 'Loaded' : 'Unloaded'} ${before.id} on ${address} in ${formatMs(elapsedMs)}.`);
    return { model: before.id, loaded: action === 'load', changed, elapsedMs, ...copy };
  };

  try {
    return await ManagementClient.use({ ...access, url: endpoint.url, silenceMs: undefined }, signal, change);
  } catch (error) {
    if (options.signal?.aborted) throw cancelled();
    if (!deadline.aborted) throw error;
    const state = action === 'load' ? 'not loaded' : 'still loaded';
    const remedy = action === 'load' ? 'Allow a longer timeout.' : 'A call may be using it; try again when that ends.';
    throw new LensError('timeout', `${name} was ${state} on ${address} after ${timeoutMs / 1000} s. ${remedy}`);
  }
}

function requireChangeable(
  action: ModelAction,
  address: string,
  { id, loaded, cloud, standsFor, condition }: Model,
): void {
  if (cloud) throw new LensError('unsupported', `${id} runs in the cloud, so there is nothing to ${action}.`);
  if (standsFor) {
    const parts = standsFor.join(', ') || 'other models';
    throw new LensError('unsupported', `${id} stands for ${parts}, and has no memory of its own. Name one of those.`);
  }
  if (condition === 'downloading' && action === 'load')
    throw new LensError('unsupported', `${address} is still downloading ${id}. Load it when that has ended.`);
  if (loaded === null)
    throw new LensError(
      'unsupported',
      `${address} does not say whether ${id} is loaded, so a change could not be confirmed. If it takes a key, give it one with more rights.`,
    );
}

/** The figures of the copy in memory that serves a model, which may be listed under another name. */
function copyOf(
  id: string,
  models: Model[],
): Pick<ModelChange, 'memoryBytes' | 'sizeBytes' | 'gpuShare' | 'sharedWith'> {
  const holderId = models.find((model) => model.id === id)?.sharesCopyOf ?? id;
  const { memoryBytes = null, sizeBytes = null, gpuShare = null } = models.find((model) => model.id === holderId) ?? {};
  const sharedWith = models
    .filter((model) => model.id !== id && (model.sharesCopyOf ?? model.id) === holderId)
    .map((model) => model.id);
  return { memoryBytes, sizeBytes, gpuShare, ...(sharedWith.length > 0 && { sharedWith }) };
}

/** Unloads every model that holds memory. One that fails does not keep the others loaded. */
export async function unloadAll(access: Access, endpoint: Endpoint, options: ChangeOptions): Promise<ModelChange[]> {
  if (!endpoint.canLoad) throw cannotLoad(endpoint);
  const results = await Promise.allSettled(
    endpoint.models.filter(holdsOwnCopy).map(({ id }) => changeModel('unload', access, endpoint, id, options)),
  );
  for (const result of results) if (result.status === 'rejected') logFailure('Unloading a model', result.reason);
  const changes = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  const error: unknown = results.find((result) => result.status === 'rejected')?.reason;
  if (error === undefined) return changes;
  if (changes.length === 0 || !(error instanceof LensError)) throw error as Error;
  throw new LensError(error.code, `${error.message} ${describeUnload(changes)}`);
}

export function readLoadSettings(keepAlive = '', contextSize = ''): LoadSettings {
  const keepAliveSeconds = readLabelled('Keep loaded for', keepAlive, readKeepAlive);
  if (keepAliveSeconds === 0)
    throw new LensError(
      'usage',
      'A keep-alive of 0 would unload the model at once. Give a time such as 30m, or forever.',
    );
  return {
    keepAliveSeconds,
    contextLength: readLabelled('Context size', contextSize, (text) => readTokens(text, 1, MAX_TYPED_NUMBER)),
  };
}

export function requireModel(endpoint: Endpoint, name: string): Model {
  const model = findModel(endpoint.models, name);
  if (model) return model;
  const names = endpoint.models.slice(0, 10).map(({ id }) => id);
  const choice = names.length > 0 ? `It has: ${names.join(', ')}.` : 'It has no models.';
  throw new LensError('not-found', `${shortAddress(endpoint.url)} has no model named "${name}". ${choice}`);
}

export function describeLoad({ model, changed, elapsedMs, memoryBytes, gpuShare, sharedWith }: ModelChange): string {
  const sharing = sharedWith ? ` It shares one copy with ${sharedWith.join(', ')}.` : '';
  if (!changed) return `${model} is already loaded.${sharing}`;
  const place = gpuShare === null ? '' : `, ${formatPercent(gpuShare)} on the GPU`;
  return `Loaded ${model} in ${formatMs(elapsedMs)}.${memoryBytes ? ` It holds ${formatBytes(memoryBytes)}${place}.` : ''}${sharing}`;
}

export function describeUnload(changes: ModelChange[]): string {
  const unloaded = changes.filter(({ changed }) => changed);
  if (unloaded.length === 0) return changes[0] ? `${changes[0].model} is not loaded.` : 'No model is loaded.';

  const nameOf = ({ model, sharedWith }: ModelChange): string =>
    sharedWith ? `${model} (one copy with ${sharedWith.join(', ')})` : model;
  const done = `Unloaded ${unloaded.map(nameOf).join(', ')}`;
  const bytes = sum(unloaded.map(({ memoryBytes, sizeBytes }) => memoryBytes ?? sizeBytes));
  if (unloaded.every(({ memoryBytes }) => memoryBytes !== null)) return `${done} and freed ${formatBytes(bytes)}.`;
  if (bytes === 0) return `${done}. The server does not report memory.`;
  return `${done} and freed at least ${formatBytes(bytes)}: the server reports only the size of the weights.`;
}

export function cannotLoad({ url, badge, error, status }: Endpoint): LensError {
  if (error && status !== 'online') return new LensError(error.code, error.message);
  const able =
    'It can on Ollama, llama.cpp as a router (--models-dir), LM Studio, llama-swap, LocalAI, Lemonade and Docker Model Runner.';
  return new LensError(
    'unsupported',
    `LLM Lens cannot load or unload models on ${shortAddress(url)} (${badge}). ${able}`,
  );
}
