import type { Failure } from '../base/failure';
import type { Thinking } from '../text/thinking';

export type RuntimeId =
  | 'ollama'
  | 'llamacpp'
  | 'vllm'
  | 'sglang'
  | 'lmstudio'
  | 'litellm'
  | 'llama-cpp-python'
  | 'tensorsharp'
  | 'llama-swap'
  | 'localai'
  | 'koboldcpp'
  | 'docker-model-runner'
  | 'lemonade'
  | 'tabbyapi'
  | 'jan'
  | 'openai'
  | 'anthropic'
  | 'gemini'
  | 'simulator'
  | 'openai-compatible'
  | 'unknown';

/** Null where the server does not say. */
export type Abilities = Record<'vision' | 'tools' | 'thinking', boolean | null>;

/** A time that is known only to lie above `low`, and at or below `high` if that is not null. */
export interface MsRange {
  low: number;
  high: number | null;
}

export interface HistogramSummary {
  n: number;
  mean: number | null;
  p50: MsRange;
  p95: MsRange;
}

/** A model's calls since its server started, by the server's own clock. */
export interface ServerLatency {
  /** When that was, in ISO 8601, where the server tells. */
  since: string | null;
  ttftMs: HistogramSummary | null;
  e2eMs: HistogramSummary | null;
}

/** A model as its server lists it. What the server does not say is null. */
export interface Model {
  id: string;
  loaded: boolean | null;
  /** A state that `loaded` alone cannot tell. */
  condition: 'downloading' | 'loading' | 'sleeping' | 'failed' | null;
  /** The size of its weights. */
  sizeBytes: number | null;
  quantization: string | null;
  parameterCount: number | null;
  format: string | null;
  family: string | null;
  /** The longest context that it was trained for. */
  maxContext: number | null;
  /** The context that one call can use while the model is loaded. */
  contextLength: number | null;
  memoryBytes: number | null;
  /** What the server gave as `memoryBytes`, if that is too little to hold the weights. */
  impossibleBytes?: number;
  /** The part of `memoryBytes` that is on a GPU, from 0 to 1. */
  gpuShare: number | null;
  /** ISO 8601. */
  expiresAt: string | null;
  embeddingOnly: boolean;
  /** What it is for, if that is neither chat nor embeddings. */
  purpose?: 'transcription' | 'speech' | 'images' | 'reranking' | 'classification';
  abilities: Abilities;
  /** The only settings of thinking that it takes, where the server tells. */
  thinkingChoices?: Thinking[];
  /** Its server only forwards calls to it, so they may leave the machine and be billed. */
  cloud: boolean;
  /** Changes whenever the model is pulled or created again, where the server tells. */
  digest?: string;
  /** Other names that the server takes for it, and does not list as models. */
  aliases?: string[];
  /** The listed model whose one copy in memory serves this one too. The memory is counted there. */
  sharesCopyOf?: string;
  /** It is only a name for these models, of which the server runs one or all. */
  standsFor?: string[];
  serverLatency?: ServerLatency;
}

export interface LoadSettings {
  contextLength?: number | null;
  keepAliveSeconds?: number | null;
}

export interface Endpoint {
  url: string;
  status: 'online' | 'loading' | 'auth-required' | 'offline';
  error: Failure | null;
  runtime: RuntimeId;
  /** Sets a mode of the runtime apart, such as llama.cpp's router. */
  variant: string | null;
  /** The runtime's name as people know it. */
  badge: string;
  version: string | null;
  evidence: string[];
  /** Whether its models can be loaded and unloaded. */
  canLoad: boolean;
  /** What can be chosen when it loads one. */
  loadSettings?: (keyof LoadSettings)[];
  models: Model[];
  /** Its calls in progress, where it tells and asking is harmless. */
  queue?: { running: number; queued: number } | null;
  /** Its models are listed only when the user asks. */
  listsOnRequest?: boolean;
}

export function describeModel(id: string, known: Partial<Model> = {}): Model {
  return {
    id,
    loaded: null,
    condition: null,
    sizeBytes: null,
    quantization: null,
    parameterCount: null,
    format: null,
    family: null,
    maxContext: null,
    contextLength: null,
    memoryBytes: null,
    gpuShare: null,
    expiresAt: null,
    embeddingOnly: false,
    abilities: { vision: null, tools: null, thinking: null },
    cloud: false,
    ...known,
  };
}

export function canChat({ embeddingOnly, purpose }: Model): boolean {
  return !embeddingOnly && purpose === undefined;
}

/** Ollama's mark on the name of a model that runs in its cloud. */
export function hasCloudTag(name: string): boolean {
  return /[:-]cloud$/i.test(name);
}

export function holdsMemory(model: Model): boolean {
  return model.loaded === true || model.condition === 'loading' || model.condition === 'sleeping';
}

export function canLoadModel({ canLoad }: Pick<Endpoint, 'canLoad'>, { cloud, standsFor, condition }: Model): boolean {
  return canLoad && !cloud && !standsFor && condition !== 'downloading';
}

/** Whether it can be loaded with settings of the user's choice or, given a setting, with that one. */
export function canPreload(
  { loadSettings = [] }: Pick<Endpoint, 'loadSettings'>,
  model: Model,
  setting?: keyof LoadSettings,
): boolean {
  return canLoadModel({ canLoad: true }, model) && (setting ? loadSettings.includes(setting) : loadSettings.length > 0);
}

/** For counting memory or unloading everything, where a copy that serves several models must count once. */
export function holdsOwnCopy(model: Model): boolean {
  return holdsMemory(model) && model.sharesCopyOf === undefined;
}

/** As people type a name: in any case, and with or without what Ollama fills in, as in `registry.ollama.ai/library/NAME:latest`. */
export function sameModelName(a: string, b: string): boolean {
  const loosely = (name: string): string =>
    name
      .trim()
      .toLowerCase()
      .replace(/^\w+:\/\//, '')
      .replace(/^registry\.ollama\.ai\/(?=[^/]+\/[^/]+$)/, '')
      .replace(/^library\/(?=[^/]+$)/, '')
      .replace(/:latest$/, '');
  return loosely(a) === loosely(b);
}

/** The listed model that has this name, as its own or as an alias. */
export function findListed(models: Model[], name: string): Model | undefined {
  return (
    models.find(({ id }) => id === name) ??
    models.find(({ id }) => sameModelName(id, name)) ??
    models.find(({ aliases }) => aliases?.some((alias) => sameModelName(alias, name)))
  );
}

/** The model to call under this name. An alias stays its id, since it may select a copy or settings of its own. */
export function findModel(models: Model[], name: string): Model | undefined {
  const model = findListed(models, name);
  if (!model || sameModelName(model.id, name)) return model;
  const alias = model.aliases?.find((each) => sameModelName(each, name)) ?? name;
  return { ...model, id: alias, sharesCopyOf: model.sharesCopyOf ?? model.id };
}

export function badgeWithVersion({ badge, version }: Pick<Endpoint, 'badge' | 'version'>): string {
  return version ? `${badge} ${version}` : badge;
}

export function labelIfSimulated({ runtime }: Endpoint, message: string): string {
  return runtime === 'simulator' ? `Simulated: ${message}` : message;
}

/** Ends the address of a request that only loads or unloads a model. In Ollama's log it would look like a call. */
export const NO_CALL = '?llm-lens=no-call';
