import { asObject, tryParseJson, type JsonObject } from '../base/json';
import { anthropicMessages } from './anthropic-messages';
import type { ChatRequest, Codec, WireApi } from './codec';
import { llamaCppInfill, ollamaGenerate, openAiCompletions } from './completions';
import { ollamaEmbed, openAiEmbeddings } from './embeddings';
import { ollamaChat } from './ollama-chat';
import { openAiChat, writeFormat } from './openai-chat';
import { openAiResponses } from './openai-responses';
import { plainPath } from './plain-path';

export const CODECS: Record<WireApi, Codec> = {
  native: ollamaChat,
  openai: openAiChat,
  responses: openAiResponses,
  anthropic: anthropicMessages,
};

/** The first match wins. A route may sit under any prefix. */
const ROUTES: [RegExp, Codec][] = [
  [/\/chat\/completions$/, openAiChat],
  [/\/api\/chat(\/ollama)?$/, ollamaChat],
  [/\/api\/generate$/, ollamaGenerate],
  [/\/api\/embed(dings)?$/, ollamaEmbed],
  [/\/embeddings?$/, openAiEmbeddings],
  [/\/v(\d\w*)?\/completions$/, openAiCompletions],
  [/\/responses$/, openAiResponses],
  [/(^|\/v(\d\w*)?|\/anthropic)\/messages$/, anthropicMessages],
  [/\/(completions?|infill)$/, llamaCppInfill],
];

export function codecAt(path: string): Codec | undefined {
  const route = plainPath(path);
  return ROUTES.find(([pattern]) => pattern.test(route))?.[1];
}

/** How one runtime is spoken to. */
export interface Dialect {
  api: WireApi;
  /** The server closes the connection after a stream, although it promised to keep it. */
  dropsConnections?: boolean;
  /** The server also sends `[DONE]` when it interrupts a reply. */
  needsFinishReason?: boolean;
  /** The server takes a suffix only on llama.cpp's `/infill`. */
  infills?: boolean;
  /** Where the server has an API's routes, by how they usually start. */
  paths?: Record<string, string>;
  /** Its name for `max_tokens`. */
  limitField?: string;
  /** The server has only one of OpenAI's two JSON formats, so the other is expressed in that one. */
  jsonFormat?: 'schema-only' | 'object-only';
  /** Its value of `top_k` for no limit, where it refuses the usual 0. */
  unlimitedTopK?: number;
}

export function codecFor(dialect: Dialect, request: ChatRequest): Codec {
  const { verbatim } = request;
  if (verbatim)
    return {
      ...(codecAt(verbatim.path) ?? openAiChat),
      path: verbatim.path,
      buildBody: () => asObject(tryParseJson(verbatim.body)),
    };
  const codec = usualCodec(dialect, request);
  const paths = Object.entries(dialect.paths ?? {});
  const [usual = '', own = ''] = paths.find(([start]) => codec.path.startsWith(start)) ?? [];
  return {
    ...codec,
    path: own + codec.path.slice(usual.length),
    buildBody(given) {
      const body = codec.buildBody(given);
      if (dialect.unlimitedTopK && body.top_k === 0) body.top_k = dialect.unlimitedTopK;
      return codec === openAiChat ? inChatDialect(dialect, given, body) : body;
    },
  };
}

function inChatDialect({ limitField, jsonFormat }: Dialect, { format }: ChatRequest, body: JsonObject): JsonObject {
  const own = limitField ? { ...body, max_tokens: undefined, [limitField]: body.max_tokens } : body;
  if (jsonFormat === 'schema-only' && format === 'json')
    return { ...own, response_format: writeFormat({ format: { type: 'object' } }) };
  if (jsonFormat === 'object-only' && typeof format === 'object')
    return { ...own, response_format: { type: 'json_object', schema: format } };
  return own;
}

function usualCodec({ api, infills }: Dialect, { completion, embeds }: ChatRequest): Codec {
  if (embeds) return api === 'native' ? ollamaEmbed : openAiEmbeddings;
  if (!completion) return CODECS[api];
  if (api === 'native') return ollamaGenerate;
  return infills && completion.suffix ? llamaCppInfill : openAiCompletions;
}
