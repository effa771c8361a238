import { asFlag, asObject, asPositive, asText } from '../base/json';
import { describeModel } from './endpoint';
import { listOpenAiModels } from './openai-compatible';
import type { Runtime } from './runtime';
import { templateVariables } from './thinking-fields';

export const tabbyApi: Runtime = {
  id: 'tabbyapi',
  badge: 'TabbyAPI',
  // It takes `json_object` without complaint, and then writes plain text.
  dialect: { api: 'openai', jsonFormat: 'schema-only' },
  parameterNames: { topK: 'top_k', repeatPenalty: 'repetition_penalty' },
  thinking: { openai: templateVariables },
  fixedLength: { ban_eos_token: true },
  repliesName: 'what-ran',

  async identify(probe) {
    // This route needs no key. Its `version` is that of the route's own format.
    const { software } = (await probe.peek('/.well-known/serviceinfo')).fields;
    const isNamed = asObject(software).name === 'TabbyAPI';
    const evidence = isNamed ? '/.well-known/serviceinfo says "TabbyAPI"' : await probe.ownedBy('tabbyAPI');
    return evidence ? { evidence: [evidence], version: null } : null;
  },

  // To an administrator's key, `/v1/models` lists the whole model folder. At most one of them is loaded.
  async listModels(probe) {
    const models = await listOpenAiModels(probe);
    const { status, fields } = await probe.peek('/v1/model');
    const hasNone = status === 503 || status === 400;
    const others = models.map((model) => ({ ...model, loaded: status === 200 || hasNone ? false : null }));
    const current = asText(fields.id);
    if (current === null) return others;
    const { max_seq_len, use_vision } = asObject(fields.parameters);
    const abilities = { vision: asFlag(use_vision), tools: null, thinking: null };
    return [
      ...others.filter(({ id }) => id !== current),
      describeModel(current, { loaded: true, contextLength: asPositive(max_seq_len), abilities }),
    ];
  },
};
