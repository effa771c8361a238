import type { ChatRequest, Codec, WireApi } from './codec';
import { llamaCppInfill, ollamaGenerate, openAiCompletions } from './completions';
import { ollamaChat } from './ollama-chat';
import { openAiChat } from './openai-chat';

export const CODECS: Record<WireApi, Codec> = { native: ollamaChat, openai: openAiChat };

export function codecFor({ api, infills }: { api: WireApi; infills?: boolean }, { completion }: ChatRequest): Codec {
  if (!completion) return CODECS[api];
  if (api === 'native') return ollamaGenerate;
  return infills && completion.suffix ? llamaCppInfill : openAiCompletions;
}
