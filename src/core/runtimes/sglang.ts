import { queueIn } from './gauges';
import { listOpenAiModels } from './openai-compatible';
import { type Runtime } from './runtime';
import { withServerLatency } from './server-latency';
import { STANDARD_THINKING, templateAndEffort } from './thinking-fields';

/** It has a series for each priority beside their total, and may repeat them for each GPU of one replica. */
const GAUGE_NAMES = { running: 'sglang:num_running_reqs', queued: 'sglang:num_queue_reqs', engineLabel: 'dp_rank' };

// Its `/health` generates a token. Its version is not read, since `/server_info` has to interrupt the scheduler.
export const sglang: Runtime = {
  id: 'sglang',
  badge: 'SGLang',
  dialect: { api: 'openai', unlimitedTopK: -1 },
  parameterNames: { topK: 'top_k', repeatPenalty: 'repetition_penalty' },
  thinking: {
    openai: templateAndEffort('openai'),
    responses: templateAndEffort('responses'),
    anthropic: STANDARD_THINKING.anthropic,
  },
  fixedLength: { ignore_eos: true },
  gauges: { path: () => '/metrics', ...GAUGE_NAMES },
  readQueue: async (probe) => queueIn(await probe.peek('/metrics'), GAUGE_NAMES),

  async identify(probe) {
    const greets = (await probe.get('/')).json === 'SGLang is running';
    const evidence = greets ? '/ says "SGLang is running"' : await probe.ownedBy('sglang');
    return evidence ? { evidence: [evidence], version: null } : null;
  },

  async listModels(probe) {
    const models = await withServerLatency(await listOpenAiModels(probe, true), probe, 'sglang');
    const embeddingOnly = (await probe.peek('/model_info')).fields.is_generation === false;
    return models.map((model) => ({ ...model, embeddingOnly }));
  },
};
