import { LensError } from '../base/failure';
import { asFlag, asObject, asObjects, asPositive, asText, type JsonObject } from '../base/json';
import type { ManagementClient } from '../http/management-client';
import { THINKING_CHOICES } from '../text/thinking';
import { describeModel, type Model } from './endpoint';
import { readParameterCount } from './model-facts';
import { mapNamed, type Probe } from './probe';
import type { LoadedCopies, Runtime } from './runtime';
import { STANDARD_THINKING } from './thinking-fields';

/** The settings of a loaded copy that the load route also takes. */
const LOAD_FIELDS = ['context_length', 'eval_batch_size', 'flash_attention', 'num_experts', 'offload_kv_cache_to_gpu'];

// LM Studio answers 200 on any path, so only the shape of a reply identifies it.
export const lmStudio: Runtime = {
  id: 'lmstudio',
  badge: 'LM Studio',
  dialect: { api: 'openai', jsonFormat: 'schema-only' },
  parameterNames: { topK: 'top_k', repeatPenalty: 'repeat_penalty', keepAlive: 'ttl' },
  // Its chat completions have no documented field for this, and are reported to ignore `reasoning_effort`.
  thinking: { responses: STANDARD_THINKING.responses },

  async identify(probe) {
    if (await hasCurrentApi(probe)) return { evidence: ['/api/v1/models lists loaded instances'], version: null };
    const { data } = (await probe.peek('/api/v0/models')).fields;
    const matches = Array.isArray(data) && asObjects(data).every((entry) => 'compatibility_type' in entry);
    const isEvidence = matches && (data.length > 0 || (await answersAnyPath(probe)));
    return isEvidence ? { evidence: ['/api/v0/models lists compatibility types'], version: null } : null;
  },

  async listModels(probe) {
    if (!(await hasCurrentApi(probe)))
      return mapNamed(await probe.list('/api/v0/models', 'data'), 'id', readBeforeVersion04);
    const entries = await probe.list('/api/v1/models', 'models');
    return mapNamed(entries, 'key', (key) => readCurrent(key, entries));
  },

  control: {
    takes: ['contextLength'],
    // Each load adds a copy, so one with other settings has to replace those that are there.
    async load(client, { id }, { contextLength }, remembered) {
      const [replaced = {}] = (await unloadCopies(client, id)).map(loadFieldsOf);
      for (const settings of remembered ?? [{ ...replaced, ...(contextLength && { context_length: contextLength }) }])
        await client.postJson('/api/v1/models/load', { ...settings, model: id });
    },
    unload: (client, { id }) => unloadCopies(client, id),
    readCopies,
  },
};

/** A model that is on disk in several variants is listed once for each, under one key. */
function copiesIn(entries: JsonObject[], key: string): JsonObject[] {
  const copies = entries.filter((entry) => entry.key === key).flatMap((entry) => asObjects(entry.loaded_instances));
  return [...new Map(copies.map((copy) => [copy.id, copy])).values()];
}

async function listCopies(client: ManagementClient, key: string): Promise<JsonObject[] | null> {
  const { models } = (await client.get('/api/v1/models')).fields;
  return Array.isArray(models) ? copiesIn(asObjects(models), key) : null;
}

/** Returns the copies that there were. */
async function unloadCopies(client: ManagementClient, key: string): Promise<JsonObject[]> {
  const copies = await listCopies(client, key);
  if (!copies)
    throw new LensError('unsupported', 'LM Studio loads and unloads models on request from version 0.4. Update it.');
  for (const { id } of copies) await client.postJson('/api/v1/models/unload', { instance_id: id });
  return copies;
}

function loadFieldsOf({ config }: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(asObject(config)).filter(([name]) => LOAD_FIELDS.includes(name)));
}

async function readCopies(client: ManagementClient, { id: key }: Model): Promise<LoadedCopies> {
  const copies = (await listCopies(client, key)) ?? [];
  const unrestorable = copies.flatMap(({ id, config }) => {
    const name = asText(id) ?? key;
    const parallel = asPositive(asObject(config).parallel);
    return [
      // LM Studio itself names the copies of a model "key", "key:2" and so on.
      ...(name === key || name.replace(/:\d+$/, '') === key
        ? []
        : [`LM Studio's API cannot name a copy, so "${name}" would come back as ${key}.`]),
      ...(parallel === null
        ? []
        : [`LM Studio's API cannot set parallel predictions, so ${name} (now ${parallel}) would get its default.`]),
    ];
  });
  return { settings: copies.map(loadFieldsOf), unrestorable };
}

async function hasCurrentApi(probe: Probe): Promise<boolean> {
  const { models } = (await probe.peek('/api/v1/models')).fields;
  if (!Array.isArray(models)) return false;
  return models.length > 0 ? asObjects(models).some((entry) => 'loaded_instances' in entry) : answersAnyPath(probe);
}

/** Tells LM Studio from other servers when its model list is empty. */
async function answersAnyPath(probe: Probe): Promise<boolean> {
  return (await probe.get('/')).text.includes('Unexpected endpoint or method');
}

function readCurrent(key: string, entries: JsonObject[]): Model {
  const variants = entries.filter((each) => each.key === key);
  const entry = variants.find((each) => asObjects(each.loaded_instances).length > 0) ?? variants[0] ?? {};
  const { vision, trained_for_tool_use, reasoning } = asObject(entry.capabilities);
  const { allowed_options: allowed } = asObject(reasoning);
  const thinkingChoices = THINKING_CHOICES.filter((choice) => Array.isArray(allowed) && allowed.includes(choice));
  const thinks = thinkingChoices.some((choice) => choice !== 'off');
  const copies = copiesIn(entries, key);
  const aliases = mapNamed(copies, 'id', (id) => id).filter((id) => id !== key);
  return describeModel(key, {
    loaded: copies.length > 0,
    sizeBytes: asPositive(entry.size_bytes),
    parameterCount: readParameterCount(asText(entry.params_string)),
    format: asText(entry.format),
    family: asText(entry.architecture),
    maxContext: asPositive(entry.max_context_length),
    quantization: asText(asObject(entry.quantization).name),
    contextLength: asPositive(asObject(copies[0]?.config).context_length),
    embeddingOnly: entry.type === 'embedding',
    abilities: {
      vision: asFlag(vision),
      tools: asFlag(trained_for_tool_use),
      // Without the field the model may still reason: it only has no setting for it.
      thinking: thinkingChoices.length > 0 ? thinks : null,
    },
    ...(thinks && { thinkingChoices: [...new Set(['on' as const, ...thinkingChoices])] }),
    ...(aliases.length > 0 && { aliases }),
  });
}

function readBeforeVersion04(id: string, entry: JsonObject): Model {
  return describeModel(id, {
    loaded: entry.state === 'loaded',
    quantization: asText(entry.quantization),
    format: asText(entry.compatibility_type),
    family: asText(entry.arch),
    maxContext: asPositive(entry.max_context_length),
    contextLength: asPositive(entry.loaded_context_length),
    embeddingOnly: entry.type === 'embeddings',
  });
}
