import type { LogFormat } from './format';
import { llamaCppLog } from './llamacpp';
import { lmStudioLog } from './lmstudio';
import { ollamaLog } from './ollama';

/** Ollama comes before llama.cpp, whose lines its log holds too. */
export const FORMATS: LogFormat[] = [ollamaLog, llamaCppLog, lmStudioLog];
