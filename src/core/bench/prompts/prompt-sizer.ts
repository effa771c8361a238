import { FIXED_WORDS } from './prompt-writer';

/** Until the server has counted a prompt. Chat templates add from about 5 to 35 tokens. */
const ASSUMED_TEMPLATE_TOKENS = 16;
/** Two prompts closer in length than this give too rough a slope. */
const MIN_SPAN_WORDS = 16;

/** What a chat template puts between two messages, and after the last. ChatML and Llama 3 both take five. */
export const GAP_TOKENS = 5;
export const PUNCTUATION_TOKENS = 3;

/** The part of `templateTokens` that stands before the first message. */
export const headTokensOf = (templateTokens: number): number =>
  Math.max(0, templateTokens - GAP_TOKENS - PUNCTUATION_TOKENS);

interface Count {
  words: number;
  tokens: number;
}

/** Learns from the server's own counts how many filler words make a prompt of a given length. No tokenizer needed. */
export class PromptSizer {
  private anchor: Count = { words: 0, tokens: FIXED_WORDS + ASSUMED_TEMPLATE_TOKENS };
  private counted = false;
  private tokensPerWord = 1;
  private settled = false;

  /** What the chat template adds, rounded up by the few tokens of punctuation in every prompt. */
  get templateTokens(): number {
    return Math.max(0, this.tokensFor(0) - FIXED_WORDS);
  }

  wordsFor(tokens: number): number {
    return Math.max(0, Math.round(this.anchor.words + (tokens - this.anchor.tokens) / this.tokensPerWord));
  }

  tokensFor(words: number): number {
    return Math.round(this.anchor.tokens + (words - this.anchor.words) * this.tokensPerWord);
  }

  learn({ words, tokens }: Count): void {
    // A word is at least one token, so a lower count means that the prompt was cut.
    if (this.settled || tokens < words + FIXED_WORDS) return;
    const span = words - this.anchor.words;
    if (this.counted && Math.abs(span) >= MIN_SPAN_WORDS) {
      const slope = (tokens - this.anchor.tokens) / span;
      if (slope < 0.9 || slope > 8) return;
      this.tokensPerWord = slope;
      this.settled = true;
    }
    this.anchor = { words, tokens };
    this.counted = true;
  }
}
