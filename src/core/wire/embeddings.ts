import { asAmount, asObject, asText, type JsonObject } from '../base/json';
import type { ChatRequest, Codec, Frame } from './codec';
import { readServerTimes } from './ollama-chat';

/** Each message of the request is one text to embed. */
const embeddingCodec = (
  api: Codec['api'],
  path: string,
  read: (message: JsonObject) => { vectors: unknown; tokens: unknown },
  writeOptions: (request: ChatRequest) => JsonObject = () => ({}),
): Codec => ({
  api,
  path,
  buildBody: (request) => ({
    ...writeOptions(request),
    model: request.model,
    input: request.messages.map(({ content }) => content),
  }),
  readMessage(message): Frame {
    const { vectors, tokens } = read(message);
    return {
      model: asText(message.model),
      whole: true,
      endMarker: true,
      vectors: Array.isArray(vectors) ? vectors : [],
      usage: { inputTokens: asAmount(tokens), outputTokens: null, cachedTokens: null },
      server: readServerTimes(message),
    };
  },
});

export const ollamaEmbed = embeddingCodec(
  'ollama-embed',
  '/api/embed',
  ({ embeddings, embedding, prompt_eval_count }) => ({
    // The older `/api/embeddings` takes one text.
    vectors: embeddings ?? (Array.isArray(embedding) && embedding.length > 0 && [embedding]),
    tokens: prompt_eval_count,
  }),
  ({ options: { keep_alive, ...options } = {} }) => ({
    keep_alive,
    ...(Object.keys(options).length > 0 && { options }),
  }),
);

const embeddingsInData = embeddingCodec('openai-embeddings', '/v1/embeddings', ({ data, usage }) => ({
  vectors: Array.isArray(data) && data.map((entry) => asObject(entry).embedding),
  tokens: asObject(usage).prompt_tokens,
}));

export const openAiEmbeddings: Codec = {
  ...embeddingsInData,
  // Without /v1, llama.cpp answers with the list alone.
  readList: (data) => embeddingsInData.readMessage({ data }, true),
};
