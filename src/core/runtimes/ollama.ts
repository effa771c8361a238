import { hasCode, LensError } from '../base/failure';
import { asAmount, asObject, asPositive, asText, asTexts, isObject, knownTexts, type JsonObject } from '../base/json';
import { isEffort } from '../text/thinking';
import { NO_CALL, describeModel, hasCloudTag, type Abilities, type Model } from './endpoint';
import { readParameterCount } from './model-facts';
import { sharesCopy } from './ollama-copies';
import { mapNamed, type Probe } from './probe';
import type { Runtime } from './runtime';
import { STANDARD_THINKING } from './thinking-fields';

export const ollama: Runtime = {
  id: 'ollama',
  badge: 'Ollama',
  dialect: { api: 'native' },
  parameterNames: {
    topK: 'top_k',
    repeatPenalty: 'repeat_penalty',
    contextSize: 'num_ctx',
    keepAlive: 'keep_alive',
  },
  thinking: {
    native: (thinking) => ({ think: isEffort(thinking) ? thinking : thinking === 'on' }),
    openai: STANDARD_THINKING.openai,
    responses: STANDARD_THINKING.responses,
    // It reads the effort only when `thinking` does not say on or off.
    anthropic: (thinking) =>
      isEffort(thinking)
        ? { output_config: { effort: thinking } }
        : { thinking: { type: thinking === 'on' ? 'enabled' : 'disabled' } },
  },
  reloadsForCalls: true,
  // A cloud model can be called without having been pulled.
  forwardsUnlisted: hasCloudTag,
  readAbilities: async (client, { id }) => readAbilities(await client.postJson('/api/show', { model: id })),

  async identify(probe) {
    if ((await probe.get('/')).text.trim() !== 'Ollama is running') return null;
    const version = asText((await probe.peek('/api/version')).fields.version);
    if (version === null || (await isImitator(probe))) return null;
    return {
      evidence: ['/ says "Ollama is running"', `/api/version says ${version}`],
      // A build from source has no version.
      version: version === '0.0.0' ? null : version,
    };
  },

  async listModels(probe) {
    const tags = await probe.list('/api/tags', 'models');
    const running = mapNamed(await probe.list('/api/ps', 'models'), 'name', (name, entry) => ({ name, entry }));
    const models = new Map(mapNamed(tags, 'name', readInstalled).map((model) => [model.id, model]));
    for (const { name, entry } of running) {
      // A model deleted while loaded still holds memory.
      models.set(
        name,
        withoutImpossibleMemory({ ...(models.get(name) ?? describeModel(name)), ...readRunning(entry) }),
      );
    }
    const tagOf = (id: string): JsonObject => tags.find(({ name }) => name === id) ?? {};
    for (const { name, entry } of running) {
      // A model that was replaced while loaded no longer tells what is in memory.
      if (asText(entry.digest) && entry.digest !== tagOf(name).digest) continue;
      const copy = { ...readRunning(entry), memoryBytes: null, sharesCopyOf: name };
      for (const other of [...models.values()].filter(({ loaded }) => loaded === false)) {
        if (await sharesCopy(probe.client, tagOf(name), tagOf(other.id), copy.contextLength ?? null))
          models.set(other.id, { ...other, ...copy });
      }
    }
    return [...models.values()];
  },

  async readDetails(client, { id }) {
    const shown = await client.postJson('/api/show', { model: id });
    const info = asObject(shown.model_info);
    const architecture = asText(info['general.architecture']);
    const of = (name: string): unknown => info[`${architecture}.${name}`];
    return {
      facts: knownTexts({
        Architecture: architecture,
        Layers: of('block_count'),
        'Embedding length': of('embedding_length'),
        'Attention heads': of('attention.head_count'),
        'Key-value heads': of('attention.head_count_kv'),
        Experts: of('expert_count'),
        'Trained context': of('context_length'),
        'Runs at': shown.remote_host,
      }),
      texts: knownTexts({
        Template: shown.template,
        'System prompt': shown.system,
        Parameters: shown.parameters,
        Modelfile: shown.modelfile,
        Licence: shown.license,
      }),
    };
  },

  control: {
    takes: ['contextLength', 'keepAliveSeconds'],
    load: (client, { id, embeddingOnly }, { contextLength, keepAliveSeconds }) =>
      client.postJson(`/api/${embeddingOnly ? 'embed' : 'generate'}${NO_CALL}`, {
        model: id,
        stream: false,
        keep_alive: keepAliveSeconds ?? undefined,
        options: contextLength ? { num_ctx: contextLength } : undefined,
      }),
    unload: (client, { id }) =>
      client
        .postJson(`/api/generate${NO_CALL}`, { model: id, stream: false, keep_alive: 0 })
        .catch((error: unknown) => {
          if (!hasCode(error, 'not-found')) throw error;
          const remedy = 'Its memory is freed when its keep-alive ends, or when Ollama restarts.';
          throw new LensError(
            'not-found',
            `${id} was deleted while it was loaded, so Ollama cannot unload it. ${remedy}`,
          );
        }),
  },
};

/** LocalAI and KoboldCpp can copy both the greeting and the version route. */
async function isImitator(probe: Probe): Promise<boolean> {
  if (isObject((await probe.peek('/api/status')).fields.cloud)) return false;
  return (
    (await probe.peek('/.well-known/localai.json')).fields.endpoints !== undefined ||
    (await probe.peek('/api/extra/version')).fields.result === 'KoboldCpp'
  );
}

function readInstalled(name: string, entry: JsonObject): Model {
  const details = asObject(entry.details);
  const cloud = Boolean(entry.remote_host) || hasCloudTag(name);
  return describeModel(name, {
    loaded: cloud ? null : false,
    sizeBytes: cloud ? null : asPositive(entry.size),
    quantization: asText(details.quantization_level)?.replace(/^unknown$/, '') || null,
    parameterCount: readParameterCount(asText(details.parameter_size)),
    format: asText(details.format),
    family: asText(details.family),
    maxContext: asPositive(details.context_length),
    embeddingOnly: isEmbeddingOnly(entry),
    ...(makesOnlyImages(entry) && { purpose: 'images' }),
    abilities: readAbilities(entry),
    ...(typeof entry.digest === 'string' && { digest: entry.digest }),
    cloud,
  });
}

function isEmbeddingOnly({ capabilities, details }: JsonObject): boolean {
  if (Array.isArray(capabilities)) return capabilities.includes('embedding') && !capabilities.includes('completion');
  // Older releases list no capabilities. The BERT families are encoders, which cannot write text.
  return /bert/.test(asText(asObject(details).family) ?? '');
}

function makesOnlyImages({ capabilities }: JsonObject): boolean {
  return asTexts(capabilities).includes('image') && !asTexts(capabilities).includes('completion');
}

function readAbilities({ capabilities }: JsonObject): Abilities {
  const has = (name: string): boolean | null => (Array.isArray(capabilities) ? capabilities.includes(name) : null);
  return { vision: has('vision'), tools: has('tools'), thinking: has('thinking') };
}

/** A file also holds a tokenizer, and may hold parts that are not loaded. */
const LEAST_SHARE_OF_FILE = 0.75;

/** Ollama 0.24 can report less than the weights take. Beside a GPU that can be true, since it counts only what is there. */
function withoutImpossibleMemory(model: Model): Model {
  const { memoryBytes, sizeBytes, gpuShare } = model;
  return gpuShare === 0 && memoryBytes !== null && memoryBytes < (sizeBytes ?? 0) * LEAST_SHARE_OF_FILE
    ? { ...model, memoryBytes: null, impossibleBytes: memoryBytes }
    : model;
}

function readRunning(entry: JsonObject): Partial<Model> {
  const memoryBytes = asPositive(entry.size);
  const gpuBytes = asAmount(entry.size_vram);
  const expiry = Date.parse(asText(entry.expires_at) ?? '');
  return {
    loaded: true,
    memoryBytes,
    gpuShare: memoryBytes && gpuBytes !== null ? Math.min(1, gpuBytes / memoryBytes) : null,
    contextLength: asPositive(entry.context_length),
    // Go's zero time, in the year 1, means that no expiry is set yet.
    expiresAt: expiry > 0 ? new Date(expiry).toISOString() : null,
  };
}
