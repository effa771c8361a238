// The APIs that continue a text, rather than answer a conversation.
import { asText } from '../base/json';
import type { ChatRequest, Codec } from './codec';
import { commonFields as ollamaFields, ollamaChat } from './ollama-chat';
import { commonFields as openAiFields, openAiChat, readServerTimes, readUsage } from './openai-chat';

export const ollamaGenerate: Codec = {
  ...ollamaChat,
  api: 'ollama-generate',
  path: '/api/generate',
  buildBody(request) {
    const { prompt, system, template, suffix } = partsOf(request);
    // Ollama fills a gap through the model's own template, which `raw` would turn off.
    const shape = template || suffix ? { template, suffix, system } : { raw: true };
    return { ...ollamaFields(request), prompt, ...shape };
  },
};

export const openAiCompletions: Codec = {
  api: 'openai-completions',
  path: '/v1/completions',
  buildBody: (request) => ({
    ...openAiFields(request),
    prompt: fillTemplate(request),
    suffix: partsOf(request).suffix,
  }),
  readMessage: (message, alone) => ({ ...openAiChat.readMessage(message, alone), whole: alone }),
};

/** Its replies are those of llama.cpp's `/completion`. */
export const llamaCppInfill: Codec = {
  api: 'llamacpp-completion',
  path: '/infill',
  buildBody: (request) => ({
    ...request.options,
    model: request.model,
    stream: request.stream,
    n_predict: request.maxTokens,
    input_prefix: fillTemplate(request),
    input_suffix: partsOf(request).suffix,
  }),
  readMessage(message, alone) {
    // Other servers answer `/completions` in OpenAI's shape.
    if (message.choices) return openAiCompletions.readMessage(message, alone);
    const text = asText(message.content);
    const isOtherChoice = Boolean(message.index);
    if (message.stop !== true) return { text, isOtherChoice };
    const finishReason = message.stop_type === 'limit' ? 'length' : 'stop';
    return {
      text,
      isOtherChoice,
      finishReason,
      model: asText(message.model),
      endMarker: true,
      whole: alone,
      usage: readUsage(message),
      server: readServerTimes(message),
    };
  },
};

/** An empty template or suffix becomes undefined, which leaves it out of the JSON. */
function partsOf({
  messages,
  completion,
}: ChatRequest): Record<'prompt' | 'system' | 'template' | 'suffix', string | undefined> {
  return {
    prompt: messages.at(-1)?.content,
    system: messages.find(({ role }) => role === 'system')?.content,
    template: completion?.template || undefined,
    suffix: completion?.suffix || undefined,
  };
}

/** Only Ollama runs templates itself. */
function fillTemplate(request: ChatRequest): string {
  const { prompt = '', system = '', template } = partsOf(request);
  return (
    template?.replace(/\{\{\s*\.(Prompt|System)\s*\}\}/g, (_, name) => (name === 'Prompt' ? prompt : system)) ?? prompt
  );
}
