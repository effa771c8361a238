import { asObject, asPositive, asText, type JsonObject } from '../base/json';
import { endsWithVersion } from '../http/address';
import { isLocal } from '../http/http-proxy';
import { describeModel, type Model } from './endpoint';
import { mapNamed, type Probe } from './probe';
import type { Identity, Runtime } from './runtime';

export async function listOpenAiModels(
  probe: Probe,
  loaded: boolean | null = null,
  path = '/v1/models',
): Promise<Model[]> {
  return mapNamed(await probe.list(path, 'data'), 'id', (id, entry) =>
    describeModel(id, {
      loaded,
      contextLength: asPositive(entry.max_model_len),
      maxContext: asPositive(entry.max_model_len),
      cloud: isForwarded(entry),
    }),
  );
}

/** Jan marks the models of hosted providers as `remote`. Paid gateways, such as OpenRouter, list a price. */
function isForwarded({ owned_by, pricing }: JsonObject): boolean {
  return (
    owned_by === 'remote' ||
    Object.values(asObject(pricing)).some((price) => Number(asText(price) ?? asPositive(price)) > 0)
  );
}

/** A server on the internet that is no runtime of ours may be a paid service, and nothing in its list would say so. */
const mayCharge = (url: string): boolean => !isLocal(url);

async function listUnidentified(probe: Probe, path?: string): Promise<Model[]> {
  const models = await listOpenAiModels(probe, null, path);
  return mayCharge(probe.client.url) ? models.map((model) => ({ ...model, cloud: true })) : models;
}

async function identifyByList(probe: Probe, path: string): Promise<Identity | null> {
  const { data, object } = (await probe.peek(path)).fields;
  const isList = Array.isArray(data) || (data === null && object === 'list');
  return isList ? { evidence: [`${path} is a model list`], version: null } : null;
}

export const openAiCompatible: Runtime = {
  id: 'openai-compatible',
  badge: 'OpenAI-compatible',
  dialect: { api: 'openai' },
  identify: (probe) => identifyByList(probe, '/v1/models'),
  listModels: (probe) => listUnidentified(probe),
  forwardsUnlisted: (_name, url) => mayCharge(url) || undefined,
};

/** Its address ends with a version that takes the place of `/v1`, such as the `/v3` of OpenVINO's server. */
export const ownVersion: Runtime = {
  ...openAiCompatible,
  variant: 'own-version',
  dialect: { api: 'openai', paths: { '/v1/': '/' } },
  identify: async (probe) => (endsWithVersion(probe.client.url) ? identifyByList(probe, '/models') : null),
  listModels: (probe) => listUnidentified(probe, '/models'),
};

const likelyListPath = ({ client }: Probe): string => (endsWithVersion(client.url) ? '/models' : '/v1/models');

/** For a server that no runtime has claimed. Listing its models fails, with an error that tells the user why. */
export const unknownRuntime: Runtime = {
  ...openAiCompatible,
  id: 'unknown',
  badge: 'unknown',
  async identify(probe) {
    const path = likelyListPath(probe);
    const { status, json } = await probe.peek(path);
    const wantsKey = status === 401 && asObject(json).error !== undefined;
    return wantsKey ? { evidence: [`${path} asks for a key`], version: null } : null;
  },
  listModels: (probe) => listUnidentified(probe, likelyListPath(probe)),
};
