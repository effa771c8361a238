import type { ChatMessage } from '../wire/codec';

const LONGEST_AVERAGE_TOKEN = 6;

/** Fewer tokens than any tokenizer would count, so that a lower count proves a cut. */
export function leastTokens(messages: ChatMessage[]): number {
  const text = messages
    .map(({ content }) => content)
    .join(' ')
    .replace(/\s+/g, ' ')
    .trim();
  return Math.max(text.split(' ').length, Math.floor(text.length / LONGEST_AVERAGE_TOKEN));
}
