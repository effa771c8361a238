import { LensError } from '../failure';
import { asObject } from '../json';
import type { Runtime } from './runtime';

export const llamaCppPython: Runtime = {
  id: 'llama-cpp-python',
  badge: 'llama-cpp-python',
  dialect: { api: 'openai', needsFinishReason: true },

  async identify(probe) {
    const { paths } = (await probe.peek('/openapi.json')).fields;
    return '/extras/tokenize' in asObject(paths)
      ? { evidence: ['/openapi.json lists /extras/tokenize'], version: null }
      : null;
  },

  listModels() {
    const reason = 'Its models are not listed, because listing them would cut a running reply.';
    return Promise.reject(new LensError('unsupported', `${reason} In the CLI, name one with --model.`));
  },
};
