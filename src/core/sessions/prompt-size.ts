// How many tokens a prompt has, judged from its text alone.
import { isObject, tryParseJson } from '../base/json';
import { leastTokens } from '../calls/least-tokens';
import { sum } from '../stats/summary';
import type { PromptParts } from '../wire/prompt-parts';
import type { PromptFacts } from '../records/prompt-facts';

/** Another program's prompts can hold anything, such as a list of long words that are one token each. */
const LONGEST_AVERAGE_TOKEN = 12;
/** Bytes, unlike characters, give about the same figure in every script. */
const BYTES_PER_TOKEN = 4;

export type PromptSize = Pick<PromptFacts, 'leastTokens' | 'likelyTokens' | 'toolTokens'>;

const leastIn = (texts: string[]): number =>
  leastTokens(
    texts.map((content) => ({ content })),
    LONGEST_AVERAGE_TOKEN,
  );
const likelyIn = (texts: string[]): number =>
  Math.ceil(sum(texts.map((text) => Buffer.byteLength(text))) / BYTES_PER_TOKEN);

export function sizeOfPrompt({ system, tools, messages }: PromptParts): PromptSize {
  const texts = [system, ...messages.map(({ text }) => text)];
  const least = leastIn(texts);
  const toolTokens = { least: leastIn(tools.flatMap(descriptionsIn)), likely: likelyIn(tools) };
  return {
    leastTokens: least,
    likelyTokens: Math.max(least, likelyIn(texts)) + toolTokens.likely,
    toolTokens: tools.length > 0 ? toolTokens : undefined,
  };
}

/** Templates write a tool's schema in many ways, but they keep its descriptions. */
function descriptionsIn(tool: string): string[] {
  const found: string[] = [];
  const unread = [tryParseJson(tool)];
  while (unread.length > 0) {
    const value = unread.pop();
    if (!isObject(value)) continue;
    if (typeof value.description === 'string') found.push(value.description);
    for (const inner of Object.values(value)) unread.push(inner);
  }
  return found;
}
