import { setTimeout as sleep } from 'node:timers/promises';

export interface SimulatedModel {
  name: string;
  sizeBytes: number;
  capabilities: string[];
  loadMs: number;
  prefillMsPerToken: number;
  decodeMsPerToken: number;
}

export interface Generation {
  promptTokens: number;
  cachedTokens: number;
  outputTokens: number;
  loadMs: number;
  prefillMs: number;
  decodeMs: number;
  totalMs: number;
  /** The truth that a measurement should find: when each token was written, from the start of the call. */
  writtenAtMs: number[];
}

export interface Job {
  model: SimulatedModel;
  prompt: string;
  maxTokens: number;
  contextLength: number | null;
}

export const SIMULATED_MODELS: SimulatedModel[] = [
  {
    name: 'simulated-large',
    sizeBytes: 4.9e9,
    capabilities: ['completion', 'vision', 'tools', 'thinking'],
    loadMs: 1500,
    prefillMsPerToken: 1.2,
    decodeMsPerToken: 20,
  },
  {
    name: 'simulated-small',
    sizeBytes: 1.3e9,
    capabilities: ['completion'],
    loadMs: 600,
    prefillMsPerToken: 0.4,
    decodeMsPerToken: 8,
  },
];

export const DEFAULT_CONTEXT = 4096;
const KEEP_ALIVE_MS = 5 * 60_000;
const TEMPLATE_TOKENS = 8;
const CACHED_PROMPTS = 16;
/** Each further call in the batch slows all of them by this share, which gives a load sweep its bend. */
const BATCH_SLOWDOWN = 0.15;

interface Instance {
  contextLength: number;
  expiresAt: number;
  ready: Promise<void>;
  isLoaded?: true;
  recentPrompts: string[][];
}

/** Imitates how a real server spends time: loading, a queue for slots, a prefix cache, and batched decoding. */
export class SimulatedEngine {
  running = 0;
  private readonly waiting: (() => void)[] = [];
  private readonly instances = new Map<string, Instance>();

  constructor(
    private readonly slots: number,
    readonly models: SimulatedModel[],
  ) {}

  get queued(): number {
    return this.waiting.length;
  }

  instanceOf(model: SimulatedModel): Instance | undefined {
    const instance = this.instances.get(model.name);
    return instance && instance.expiresAt > Date.now() ? instance : undefined;
  }

  async load(model: SimulatedModel, contextLength: number | null): Promise<Instance> {
    const wanted = contextLength ?? DEFAULT_CONTEXT;
    let instance = this.instanceOf(model);
    if (instance?.contextLength !== wanted) {
      instance = { contextLength: wanted, expiresAt: 0, ready: sleep(model.loadMs), recentPrompts: [] };
      this.instances.set(model.name, instance);
    }
    instance.expiresAt = Date.now() + KEEP_ALIVE_MS;
    await instance.ready;
    instance.isLoaded = true;
    return instance;
  }

  unload(model: SimulatedModel): void {
    this.instances.delete(model.name);
  }

  async generate(job: Job, onToken: (index: number) => void, signal: AbortSignal): Promise<Generation> {
    const startedAt = performance.now();
    const instance = await this.load(job.model, job.contextLength);
    const loadMs = performance.now() - startedAt;

    if (this.running < this.slots) this.running++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      // Like Ollama, it silently drops the start of a prompt that does not fit.
      const words = job.prompt.split(/\s+/).slice(-Math.max(1, instance.contextLength - TEMPLATE_TOKENS));
      const cachedTokens = Math.max(0, ...instance.recentPrompts.map((earlier) => sharedStart(earlier, words)));
      instance.recentPrompts = [words, ...instance.recentPrompts].slice(0, CACHED_PROMPTS);
      const promptTokens = words.length + TEMPLATE_TOKENS;

      const prefillStart = performance.now();
      await sleep((promptTokens - cachedTokens) * job.model.prefillMsPerToken, undefined, { signal });
      const decodeStart = performance.now();
      const writtenAtMs: number[] = [];
      let due = decodeStart;
      for (let token = 0; token < job.maxTokens; token++) {
        if (token > 0) await sleep(Math.max(0, due - performance.now()), undefined, { signal });
        writtenAtMs.push(performance.now() - startedAt);
        onToken(token);
        due += job.model.decodeMsPerToken * (1 + BATCH_SLOWDOWN * (this.running - 1));
      }
      const endedAt = performance.now();
      const times = { loadMs, prefillMs: decodeStart - prefillStart, decodeMs: endedAt - decodeStart };
      return {
        promptTokens,
        cachedTokens,
        outputTokens: job.maxTokens,
        ...times,
        totalMs: endedAt - startedAt,
        writtenAtMs,
      };
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }
}

function sharedStart(a: string[], b: string[]): number {
  const difference = a.findIndex((word, index) => word !== b[index]);
  return difference === -1 ? a.length : difference;
}
