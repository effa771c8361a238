import { PROVIDER_NAME, type Agent } from './agent';

export const continueDev: Agent = {
  id: 'continue',
  name: 'Continue',
  api: 'openai',
  userAgent: /\bcontinue\b/i,
  systemPrompt: /agent in the Continue CLI/,
  setBy: 'config.yaml',
  configure({ baseUrl, model, key }) {
    const fields = { name: `${model} (${PROVIDER_NAME})`, provider: 'openai', model, apiBase: baseUrl, apiKey: key };
    // A JSON string is a YAML string too.
    const lines = Object.entries(fields).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
    return {
      instruction: 'Add this model to ~/.continue/config.yaml, then choose it in Continue.',
      language: 'yaml',
      text: `models:\n  - ${lines.join('\n    ')}`,
    };
  },
};
