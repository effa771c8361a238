import { asObject, asObjects, asPositive, asText, asTexts, type JsonObject } from '../base/json';
import { describeModel, type Model } from './endpoint';
import { mapNamed, type Probe } from './probe';
import type { Runtime } from './runtime';
import { LLAMA_CPP_THINKING } from './thinking-fields';

const inPath = (id: string): string => id.split('/').map(encodeURIComponent).join('/');

const PURPOSES: Record<string, Model['purpose']> = {
  reranker: 'reranking',
  image_generation: 'images',
  audio_speech: 'speech',
};

// Looking must avoid `/unload` and everything under `/upstream`, which act on a GET.
export const llamaSwap: Runtime = {
  id: 'llama-swap',
  badge: 'llama-swap',
  dialect: { api: 'openai' },
  parameterNames: { topK: 'top_k' },
  // The body is passed on as it is, and llama.cpp, vLLM and SGLang all read these.
  thinking: LLAMA_CPP_THINKING,
  repliesName: 'anything',

  async identify(probe) {
    const asksForKey = String((await probe.peek('/v1/models')).headers['www-authenticate']).includes('llama-swap');
    const evidence = asksForKey ? 'It asks for a key in the realm "llama-swap"' : await probe.ownedBy('llama-swap');
    const isEmpty =
      !evidence &&
      (await probe.get('/')).headers.location?.endsWith('/ui') &&
      Array.isArray((await probe.peek('/running')).fields.running);
    return evidence || isEmpty
      ? { evidence: [evidence ?? '/ leads to /ui, and /running is a list'], version: null }
      : null;
  },

  async listModels(probe) {
    const listed = await probe.list('/v1/models', 'data');
    const running = asObjects((await probe.expectSuccess('/running')).running);
    // A model that the configuration hides from the list still holds memory while it runs.
    const hidden = mapNamed(running, 'model', (id) => ({ id })).filter(
      ({ id }) => !listed.some((each) => each.id === id),
    );
    const pins = await readPins(probe);
    const models = mapNamed([...listed, ...hidden], 'id', (id, entry) => readModel(id, entry, running));

    const isForwarded = (name: string, depth = 0): boolean => {
      const model = models.find(({ id, aliases }) => id === name || aliases?.includes(name));
      return (
        model?.cloud === true || (depth < 2 && (model?.standsFor ?? []).some((each) => isForwarded(each, depth + 1)))
      );
    };
    return models.map((model) => {
      const pinned = asText(pins[model.id]);
      const isProfile = model.standsFor?.length === 0;
      return {
        ...model,
        ...(pinned && isProfile && { standsFor: [pinned] }),
        cloud: isForwarded(pinned ?? model.id),
      };
    });
  },

  control: {
    loadsUnlisted: true,
    // Any request that names a model swaps it in. So a 404 is a failure only when it is llama-swap's own.
    async load(client, { id }) {
      const reply = await client.get(`/upstream/${inPath(id)}/health`);
      const isRefused = reply.status === 404 ? reply.text.includes('model not found') : reply.status >= 400;
      if (isRefused && reply.status !== 405) client.expectSuccess(reply);
    },
    unload: (client, { id }) => client.command('POST', `/api/models/unload/${inPath(id)}`),
  },
};

/** The active profile sends calls for some names to other models, which may be a peer's. */
async function readPins(probe: Probe): Promise<JsonObject> {
  const { active, profiles } = (await probe.peek('/api/profiles')).fields;
  return asObject(asObjects(profiles).find(({ id }) => id === active)?.pins);
}

function readModel(id: string, entry: JsonObject, running: JsonObject[]): Model {
  const { type, modelID, peerID, aliases, targets } = asObject(asObject(entry.meta).llamaswap);
  // A peer is another server, often a paid one. Its models also answer to their names without the peer's.
  if (type === 'peer') return describeModel(id, { cloud: true, aliases: [id.replace(`${asText(peerID)}/`, '')] });
  if (type === 'selector' || type === 'profile') return describeModel(id, { standsFor: asTexts(targets) });

  const original = type === 'alias' ? asText(modelID) : null;
  const state = running.find(({ model }) => model === (original ?? id))?.state;
  const capabilities = asObject(entry.capabilities);
  const writesText = asTexts(asObject(entry.architecture).output_modalities).includes('text') && !capabilities.reranker;
  const purpose = Object.entries(PURPOSES).find(([name]) => capabilities[name] && !writesText)?.[1];
  return describeModel(id, {
    loaded: state === 'ready' || state === 'stopping',
    condition: state === 'starting' ? 'loading' : null,
    contextLength: asPositive(entry.context_length),
    // These are declared by hand in its configuration, so a missing one tells nothing.
    abilities: {
      vision: capabilities.vision ? true : null,
      tools: capabilities.function_calling ? true : null,
      thinking: null,
    },
    ...(purpose && { purpose }),
    ...(original && { sharesCopyOf: original }),
    ...(asTexts(aliases).length > 0 && { aliases: asTexts(aliases) }),
  });
}
