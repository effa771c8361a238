import { anthropicMessages } from './anthropic-messages';
import type { ChatRequest, Codec, WireApi } from './codec';
import { llamaCppInfill, ollamaGenerate, openAiCompletions } from './completions';
import { ollamaEmbed, openAiEmbeddings } from './embeddings';
import { ollamaChat } from './ollama-chat';
import { openAiChat } from './openai-chat';
import { openAiResponses } from './openai-responses';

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
  [/\/v\d\w*\/(openai\/)?embeddings$/, openAiEmbeddings],
  [/\/v\d\w*\/completions$/, openAiCompletions],
  [/\/responses$/, openAiResponses],
  [/\/v1\/messages$/, anthropicMessages],
  [/\/(completions?|infill)$/, llamaCppInfill],
];

export function codecAt(path: string): Codec | undefined {
  const route = path.replace(/\/*(\?.*)?$/s, '');
  return ROUTES.find(([pattern]) => pattern.test(route))?.[1];
}

export function codecFor(
  { api, infills }: { api: WireApi; infills?: boolean },
  { completion, embeds, verbatim }: ChatRequest,
): Codec {
  if (verbatim)
    return { ...(codecAt(verbatim.path) ?? openAiChat), path: verbatim.path, buildBody: () => verbatim.body };
  if (embeds) return api === 'native' ? ollamaEmbed : openAiEmbeddings;
  if (!completion) return CODECS[api];
  if (api === 'native') return ollamaGenerate;
  return infills && completion.suffix ? llamaCppInfill : openAiCompletions;
}
