import { asText } from '../base/json';
import { queueIn } from './gauges';
import { listOpenAiModels } from './openai-compatible';
import type { Probe } from './probe';
import type { Runtime } from './runtime';
import { withServerLatency } from './server-latency';
import { templateAndEffort } from './thinking-fields';

const GAUGE_NAMES = { running: 'vllm:num_requests_running', queued: 'vllm:num_requests_waiting' };

export const vllm: Runtime = {
  id: 'vllm',
  badge: 'vLLM',
  dialect: { api: 'openai' },
  parameterNames: { topK: 'top_k', repeatPenalty: 'repetition_penalty' },
  thinking: {
    openai: templateAndEffort('openai'),
    responses: templateAndEffort('responses'),
    anthropic: templateAndEffort('anthropic'),
  },
  fixedLength: { ignore_eos: true },
  gauges: { path: () => '/metrics', ...GAUGE_NAMES },
  readQueue: async (probe) => queueIn(await probe.peek('/metrics'), GAUGE_NAMES),

  async identify(probe) {
    const evidence = (await probe.ownedBy('vllm')) ?? (await evidenceBehindKey(probe));
    return evidence ? { evidence: [evidence], version: await readVersion(probe) } : null;
  },

  async listModels(probe) {
    const entries = await probe.list('/v1/models', 'data');
    const models = await withServerLatency(await listOpenAiModels(probe, true), probe, 'vllm');
    return models.map((model) => {
      // Each --served-model-name is listed, with the path of the weights as its `root`.
      const root = asText(entries.find(({ id }) => id === model.id)?.root);
      const first = root && asText(entries.find((entry) => entry.root === root)?.id);
      return {
        ...model,
        family: root && /gpt-oss/i.test(root) ? 'gpt-oss' : null,
        ...(first && first !== model.id && { sharesCopyOf: first }),
      };
    });
  },
};

async function readVersion(probe: Probe): Promise<string | null> {
  return asText((await probe.peek('/version')).fields.version);
}

/** Reading `/metrics` would wake a sleeping llama.cpp. That has no `/version`, so `/version` is asked first. */
async function evidenceBehindKey(probe: Probe): Promise<string | null> {
  if ((await probe.peek('/v1/models')).status !== 401 || (await readVersion(probe)) === null) return null;
  return /^(# \w+ )?vllm:/m.test((await probe.peek('/metrics')).text) ? '/metrics has "vllm:" names' : null;
}
