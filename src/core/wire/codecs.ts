import type { Codec, WireApi } from './codec';
import { ollamaChat } from './ollama-chat';
import { openAiChat } from './openai-chat';

export const CODECS: Record<WireApi, Codec> = { native: ollamaChat, openai: openAiChat };
