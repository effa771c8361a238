// How each coding agent is pointed at a server.
import { LensError } from '../base/failure';
import type { Launch } from '../text/launch';

export type AgentApi = 'openai' | 'responses' | 'anthropic';

export interface Connection {
  /** The proxy's address. */
  origin: string;
  /** The same, with the path to which the agent adds its route. */
  baseUrl: string;
  model: string;
  key: string;
  isOllama: boolean;
}

/** For an agent that takes a server only from its own files or forms. */
export interface WrittenSetting {
  instruction: string;
  /** As VS Code names it. */
  language: string;
  text: string;
}

export interface Agent {
  id: string;
  name: string;
  api: AgentApi;
  /** Where its setting goes, in a few words. */
  setBy: string;
  configure(connection: Connection): Launch | WrittenSetting;
}

const PROVIDER = 'llm-lens';
const PROVIDER_NAME = 'LLM Lens';
export const NO_KEY = 'none';

export const AGENTS: Agent[] = [
  {
    id: 'claude-code',
    name: 'Claude Code',
    api: 'anthropic',
    setBy: 'environment variables',
    configure: ({ baseUrl, model, key }) => ({
      variables: {
        ANTHROPIC_BASE_URL: baseUrl,
        ANTHROPIC_AUTH_TOKEN: key,
        // Emptied, so that a real key in the user's environment is not sent to this server.
        ANTHROPIC_API_KEY: '',
        // Titles and subagents would otherwise ask for Anthropic's models.
        ANTHROPIC_DEFAULT_OPUS_MODEL: model,
        ANTHROPIC_DEFAULT_SONNET_MODEL: model,
        ANTHROPIC_DEFAULT_HAIKU_MODEL: model,
        CLAUDE_CODE_SUBAGENT_MODEL: model,
      },
      command: ['claude', '--model', model],
    }),
  },
  {
    id: 'codex',
    name: 'Codex',
    api: 'responses',
    setBy: 'arguments',
    configure({ baseUrl, model, key }) {
      const needsKey = key !== NO_KEY;
      const provider = { name: PROVIDER, base_url: baseUrl, wire_api: 'responses' };
      // Codex takes a value that is not TOML as text, which spares quotes that Windows PowerShell would drop.
      const overrides = Object.entries(needsKey ? { ...provider, env_key: 'LLM_LENS_API_KEY' } : provider).flatMap(
        ([name, value]) => ['-c', `model_providers.${PROVIDER}.${name}=${value}`],
      );
      return {
        variables: Object.fromEntries(needsKey ? [['LLM_LENS_API_KEY', key]] : []),
        command: ['codex', '-c', `model_provider=${PROVIDER}`, ...overrides, `--model=${model}`],
      };
    },
  },
  {
    id: 'opencode',
    name: 'OpenCode',
    api: 'openai',
    setBy: 'an environment variable',
    configure({ baseUrl, model, key }) {
      const provider = {
        npm: '@ai-sdk/openai-compatible',
        name: PROVIDER_NAME,
        options: { baseURL: baseUrl, apiKey: key },
        models: { [model]: { name: model } },
      };
      const config = { provider: { [PROVIDER]: provider }, model: `${PROVIDER}/${model}` };
      return { variables: { OPENCODE_CONFIG_CONTENT: JSON.stringify(config) }, command: ['opencode'] };
    },
  },
  {
    id: 'pi',
    name: 'pi',
    api: 'openai',
    setBy: 'models.json',
    configure({ baseUrl, model, key }) {
      const provider = { baseUrl, api: 'openai-completions', apiKey: key, models: [{ id: model }] };
      return {
        instruction: `Add this provider to ~/.pi/agent/models.json, then choose its model with /model in pi.`,
        language: 'json',
        text: JSON.stringify({ providers: { [PROVIDER]: provider } }, null, 2),
      };
    },
  },
  {
    id: 'cline',
    name: 'Cline',
    api: 'openai',
    setBy: 'its settings page',
    configure: ({ baseUrl, model, key }) => ({
      instruction: "Enter these values in Cline's settings.",
      language: 'plaintext',
      text: `API Provider: OpenAI Compatible\nBase URL: ${baseUrl}\nAPI Key: ${key}\nModel ID: ${model}`,
    }),
  },
  {
    id: 'continue',
    name: 'Continue',
    api: 'openai',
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
  },
  {
    id: 'aider',
    name: 'Aider',
    api: 'openai',
    setBy: 'environment variables',
    // Aider sizes Ollama's context to each request, which only Ollama's own API allows.
    configure: ({ origin, baseUrl, model, key, isOllama }): Launch =>
      isOllama
        ? {
            variables: { OLLAMA_API_BASE: origin, OLLAMA_API_KEY: key },
            command: ['aider', '--model', `ollama_chat/${model}`],
          }
        : {
            variables: { OPENAI_API_BASE: baseUrl, OPENAI_API_KEY: key },
            command: ['aider', '--model', `openai/${model}`],
          },
  },
];

/** As people type it: "Claude Code", "claude" or "open-code". */
export function readAgent(text: string): Agent {
  const letters = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');
  const wanted = letters(text);
  const agent = AGENTS.find(({ id }) => letters(id) === wanted || id.split('-')[0] === wanted);
  if (agent) return agent;
  throw new LensError('usage', `"${text}" is not a known agent. Choose ${AGENTS.map(({ id }) => id).join(', ')}.`);
}
