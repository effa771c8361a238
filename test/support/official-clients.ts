import Anthropic from '@anthropic-ai/sdk';
import { Ollama } from 'ollama';
import OpenAI from 'openai';

export const model = 'smol';
/** The test model goes on from this under every server's template. */
export const PROMPT = 'The capital of France is Paris.';
export const messages = [{ role: 'user' as const, content: PROMPT }];

async function all(stream) {
  const parts = [];
  for await (const part of await stream) parts.push(part);
  return parts;
}

/** Each returns the text and the token counts that the official client saw. A sampled reply could be empty. */
export const OPEN_APIS = {
  async 'openai-chat'({ openai }, stream: boolean) {
    const reply = openai.chat.completions.create({
      model,
      messages,
      max_tokens: 8,
      temperature: 0,
      stream,
      ...(stream && { stream_options: { include_usage: true } }),
    });
    const parts = stream ? await all(reply) : [await reply];
    const { prompt_tokens, completion_tokens } = parts.at(-1).usage;
    return [
      parts.map(({ choices: [choice] }) => (choice?.delta ?? choice?.message)?.content ?? '').join(''),
      prompt_tokens,
      completion_tokens,
    ];
  },
  async 'openai-completions'({ openai }, stream: boolean) {
    const reply = openai.completions.create({
      model,
      prompt: PROMPT,
      max_tokens: 8,
      temperature: 0,
      stream,
      ...(stream && { stream_options: { include_usage: true } }),
    });
    const parts = stream ? await all(reply) : [await reply];
    return [
      parts.map(({ choices }) => choices[0]?.text ?? '').join(''),
      parts.at(-1).usage.prompt_tokens,
      parts.at(-1).usage.completion_tokens,
    ];
  },
  async 'openai-responses'({ openai }, stream: boolean) {
    const reply = openai.responses.create({ model, input: PROMPT, max_output_tokens: 8, temperature: 0, stream });
    const { output, usage } = stream ? (await all(reply)).at(-1).response : await reply;
    return [output.at(-1).content[0].text, usage.input_tokens, usage.output_tokens];
  },
  async 'anthropic-messages'({ anthropic }, stream: boolean) {
    const request = { model, messages, max_tokens: 8, temperature: 0 };
    const { content, usage } = await (stream
      ? anthropic.messages.stream(request).finalMessage()
      : anthropic.messages.create(request));
    return [content[0].text, usage.input_tokens + (usage.cache_read_input_tokens ?? 0), usage.output_tokens];
  },
};

async function ollamaReply(reply, stream: boolean) {
  const parts = stream ? await all(reply) : [await reply];
  return [
    parts.map((part) => part.response ?? part.message.content).join(''),
    parts.at(-1).prompt_eval_count,
    parts.at(-1).eval_count,
  ];
}

export const OLLAMA_APIS = {
  'ollama-chat': ({ ollama }, stream: boolean) =>
    ollamaReply(ollama.chat({ model, messages, stream, options: { num_predict: 8, temperature: 0 } }), stream),
  'ollama-generate': ({ ollama }, stream: boolean) =>
    ollamaReply(
      ollama.generate({ model, prompt: PROMPT, stream, options: { num_predict: 8, temperature: 0 } }),
      stream,
    ),
};

export function clientsFor(url: string, apiKey = 'unused') {
  const options = { apiKey, maxRetries: 0 };
  return {
    openai: new OpenAI({ ...options, baseURL: `${url}/v1` }),
    anthropic: new Anthropic({ ...options, baseURL: url }),
    ollama: new Ollama({ host: url, headers: { authorization: `Bearer ${apiKey}` } }),
  };
}
