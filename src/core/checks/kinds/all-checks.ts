import { readList } from '../../text/typed-lists';
import { readChoice } from '../../text/typed-values';
import type { Check } from '../subject';
import { jsonSchema } from './json-schema';
import { longPrompt } from './long-prompt';
import { parallelCalls } from './parallel-calls';
import { prefixCache } from './prefix-cache';
import { stopWords } from './stop-words';
import { streaming } from './streaming';
import { systemMessages } from './system-messages';
import { thinkingOff } from './thinking-off';
import { tokenLimit } from './token-limit';
import { toolCalls } from './tool-calls';
import { toolResults } from './tool-results';
import { toolSchemas } from './tool-schemas';
import { usage } from './usage';
import { wireApis } from './wire-apis';

/**
 * In the order in which they run. Thinking is settled early, since it makes every later call shorter. The cache's check
 * times the reading that sizes the long prompt. The other APIs come last, since they can make Ollama reload the model.
 */
export const CHECKS: readonly Check[] = [
  streaming,
  usage,
  thinkingOff,
  tokenLimit,
  stopWords,
  toolCalls,
  toolResults,
  toolSchemas,
  systemMessages,
  jsonSchema,
  prefixCache,
  longPrompt,
  parallelCalls,
  wireApis,
];

export const CHECK_NAMES = CHECKS.map(({ name }) => name);

export function readCheckNames(text: string): string[] {
  return readList(text, /[\s,;]+/).map((name) => readChoice(name, CHECK_NAMES));
}
