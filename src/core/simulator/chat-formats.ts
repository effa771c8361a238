import { asObject, asPositive, type JsonObject } from '../json';
import type { Generation } from './engine';

/** The server's side of one wire API. */
export interface ChatFormat {
  contentType: string;
  readRequest(body: JsonObject): { stream: boolean; maxTokens: number | null; contextLength: number | null };
  token(text: string): string;
  ending(generation: Generation, reason: string): string;
  whole(text: string, generation: Generation, reason: string): JsonObject;
}

const ollamaReply = (content: string, done: Generation, reason: string): JsonObject => ({
  message: { role: 'assistant', content },
  done: true,
  done_reason: reason,
  total_duration: Math.round(done.totalMs * 1e6),
  load_duration: Math.round(done.loadMs * 1e6),
  prompt_eval_count: done.promptTokens,
  prompt_eval_cached_count: done.cachedTokens,
  prompt_eval_duration: Math.round(done.prefillMs * 1e6),
  eval_count: done.outputTokens,
  eval_duration: Math.round(done.decodeMs * 1e6),
});

export const ollamaFormat: ChatFormat = {
  contentType: 'application/x-ndjson',
  readRequest: ({ stream, options }) => ({
    stream: stream !== false,
    maxTokens: asPositive(asObject(options).num_predict),
    contextLength: asPositive(asObject(options).num_ctx),
  }),
  token: (content) => `${JSON.stringify({ message: { role: 'assistant', content }, done: false })}\n`,
  ending: (generation, reason) => `${JSON.stringify(ollamaReply('', generation, reason))}\n`,
  whole: ollamaReply,
};

const event = (data: JsonObject): string => `data: ${JSON.stringify(data)}\n\n`;

const openAiTotals = (done: Generation): JsonObject => ({
  usage: {
    prompt_tokens: done.promptTokens,
    completion_tokens: done.outputTokens,
    prompt_tokens_details: { cached_tokens: done.cachedTokens },
  },
  timings: { prompt_ms: done.prefillMs, predicted_ms: done.decodeMs },
});

export const openAiFormat: ChatFormat = {
  contentType: 'text/event-stream',
  readRequest: (body) => ({
    stream: body.stream === true,
    maxTokens: asPositive(body.max_tokens),
    contextLength: null,
  }),
  token: (content) => event({ choices: [{ index: 0, delta: { content } }] }),
  ending: (generation, reason) =>
    event({ choices: [{ index: 0, delta: {}, finish_reason: reason }] }) +
    event({ choices: [], ...openAiTotals(generation) }) +
    'data: [DONE]\n\n',
  whole: (content, generation, reason) => ({
    choices: [{ index: 0, message: { role: 'assistant', content }, finish_reason: reason }],
    ...openAiTotals(generation),
  }),
};
